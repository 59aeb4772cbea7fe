package shrink

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

// An oracle runs a complete scenario. The end of ctx cuts it short, and is no error.
type oracle func(ctx context.Context, s *scenario.Scenario) (outcome, error)

// outcome is what one run showed. A try that was cut short counts only if it hit.
type outcome struct {
	rate
	// firstHit names the case that hit first.
	firstHit string
	// noCluster is set if the servers did not start, which no other case would change.
	noCluster bool
}

// relay passes on a trial's status and drops its notes, which would read as findings of the user's run.
type relay func(status string)

func (relay) Note(string)          {}
func (r relay) Status(line string) { r(line) }

// onServers returns the oracle that looks for a kind on real servers, with its runs under scratch.
func onServers(kind xa.Kind, scratch string, status relay) oracle {
	return func(ctx context.Context, s *scenario.Scenario) (outcome, error) {
		dir := filepath.Join(scratch, "trial")
		defer func() { _ = os.RemoveAll(dir) }()
		result, err := runner.Run(ctx, runner.Options{Scenario: s, Dir: dir, Observer: status})
		if err != nil {
			return outcome{}, err
		}
		var o outcome
		lastHit := 0
		for _, finding := range result.Findings {
			if finding.Kind == kind && finding.Round != lastHit {
				if o.hits, lastHit = o.hits+1, finding.Round; o.hits == 1 {
					o.firstHit = finding.Case
				}
			}
		}
		switch o.tries = result.Stats.Rounds; {
		case !s.IsScript() && (o.hits > 0 || !result.Interrupted):
			o.rate = rate{hits: min(o.hits, 1), tries: 1}
		case !s.IsScript():
			o.tries = 0
		case result.Interrupted && o.tries > lastHit:
			o.tries--
		}
		if result.Stats.Rounds > 0 || result.Interrupted {
			return o, nil
		}
		for _, gap := range result.Gaps {
			err = errors.Join(err, errors.New(gap.String()))
		}
		return outcome{}, fmt.Errorf("no round was played: %w", err)
	}
}
