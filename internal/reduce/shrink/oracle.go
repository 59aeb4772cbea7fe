package shrink

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/run/symptom"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// An oracle runs a complete scenario. The end of ctx cuts it short, and is no error.
type oracle func(ctx context.Context, s *scenario.Scenario) (outcome, error)

// outcome is what one run showed. A try that was cut short counts only if it hit.
type outcome struct {
	rate
	// firstHit names the case that hit first, and finding is what it gave.
	firstHit string
	finding  xa.Finding
	// noCluster is set if the servers did not start, which no other case would change.
	noCluster bool
}

// statusRelay passes on a trial's status and drops its notes, which would read as findings of the user's run.
type statusRelay func(status string)

func (statusRelay) Note(string)          {}
func (r statusRelay) Status(line string) { r(line) }

// onServers returns the oracle that looks for a symptom on real servers, with its runs under scratch.
func onServers(wanted func(symptom.Symptom) bool, scratch string, status statusRelay) oracle {
	isWanted := func(f xa.Finding) bool { return wanted(symptom.Of(&f)) }
	return func(ctx context.Context, s *scenario.Scenario) (outcome, error) {
		dir := filepath.Join(scratch, "trial")
		defer func() { _ = os.RemoveAll(dir) }()

		result, err := runner.Run(ctx, runner.Options{Scenario: s, Dir: dir, Observer: status, Wanted: isWanted})
		if err != nil {
			return outcome{}, err
		}
		if result.Stats.Rounds == 0 && !result.Interrupted {
			return outcome{}, noRoundError(result)
		}
		return outcomeOf(result, isWanted, s.IsScript()), nil
	}
}

func noRoundError(result *results.Result) error {
	var reasons []error
	for _, gap := range result.Gaps {
		reasons = append(reasons, errors.New(gap.String()))
	}
	return fmt.Errorf("no round was played: %w", errors.Join(reasons...))
}

// outcomeOf counts each round of a script as a try, and a whole run of the bank as one.
func outcomeOf(result *results.Result, isWanted func(xa.Finding) bool, isScript bool) outcome {
	var o outcome
	lastRoundHit := 0
	for _, finding := range result.Findings {
		if !isWanted(finding) || finding.Round == lastRoundHit {
			continue
		}
		if o.hits == 0 {
			o.firstHit = finding.Case
			o.finding = finding
		}
		o.hits++
		lastRoundHit = finding.Round
	}

	switch {
	case isScript:
		o.tries = result.Stats.Rounds
		if result.Interrupted && o.tries > lastRoundHit {
			o.tries-- // the last round was cut short without a hit
		}
	case o.hits > 0:
		o.rate = rate{hits: 1, tries: 1}
	case !result.Interrupted:
		o.rate = rate{hits: 0, tries: 1}
	}
	return o
}
