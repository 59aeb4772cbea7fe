// Package shrink reduces a finding to the smallest scenario that shows the same symptom.
//
// A script is made smaller step by step. For a finding of the bank, which is a
// random run, short scripts are guessed from the evidence first, and the bank
// itself is made smaller only if none of them gives the kind. A try that gives
// it is a hit. Findings may be races, so each result comes with its hit rate.
package shrink

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/run/symptom"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// DefaultBudget leaves room for the last try to end within two minutes.
const DefaultBudget = 100 * time.Second

// ErrNotReproduced means that no scenario gave the kind.
var ErrNotReproduced = errors.New("could not reproduce")

// Options describes a search.
type Options struct {
	// Server overrides the run's.
	Server string
	// Budget starts once the server is at hand. A step that is under way at its end is finished.
	Budget time.Duration
	// NoCrashPoints looks for a script that needs no debugger.
	NoCrashPoints bool
	Observer      runner.Observer
}

// Run shrinks a finding, and saves nothing. At the end of the budget or of ctx, it returns the best so far.
func Run(ctx context.Context, t *Target, options Options) (*repro.Shrunk, error) {
	if options.Observer == nil {
		options.Observer = runner.Silent{}
	}
	names := t.scenario.Server
	if options.Server != "" {
		names = []string{options.Server}
	}
	server, err := runner.ResolveServer(ctx, names, options.Observer)
	if err != nil {
		return nil, err
	}

	scratch, err := os.MkdirTemp("", "xachaos-shrink-")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(scratch) }()

	began := time.Now()
	limited, cancel := context.WithTimeout(ctx, options.Budget)
	defer cancel()

	kind := t.Finding.Kind
	m := mover{noHolds: options.NoCrashPoints, xid: t.Finding.XID, expectation: expectationOf(t.Finding)}
	if t.Finding.Fault != nil {
		m.blamedFault = scenario.Fault(t.Finding.Fault.Asked)
	}
	wanted := t.sameSymptom(server)
	status := statusSince(began, options)
	stage := &stageOracle{wanted: wanted, dir: filepath.Join(scratch, "stage"), observer: status}
	defer stage.close()
	r := newReducer(stage.orElse(onServers(wanted, scratch, status)), m.moves, options.Observer.Note)

	original := t.original(server, options.Budget)
	options.Observer.Note(fmt.Sprintf("shrinking %s on %s, from %s", kind, server.Name, repro.SizeOf(original)))
	var best rated
	if original.IsScript() {
		best = r.shrinkScript(limited, original)
	} else {
		best = r.shrinkBank(limited, original, t.scripts(server, original, options))
	}

	switch {
	case !best.found() && !r.worked && r.failure != nil:
		return nil, r.failure
	case !best.found():
		return nil, fmt.Errorf("%w %s on %s: %d scenarios tried in %s%s", ErrNotReproduced, kind, server.Name,
			len(r.played), time.Since(began).Round(time.Second), advice(ctx, limited))
	}

	shrunk := t.record(best, server)
	if t.Finding.Index != nil {
		shrunk.Index = r.indexOf(ctx, best, t.Finding.Index)
	}
	shrunk.Describe(&t.Finding)
	Unhold(limited, shrunk, t.Finding, scratch)
	shrunk.Candidates = len(r.played)
	shrunk.Seconds = time.Since(began).Seconds()
	if r.cutShort {
		shrunk.Stopped = "budget"
		if ctx.Err() != nil {
			shrunk.Stopped = "interrupt"
		}
	}
	return shrunk, nil
}

// indexOf plays a scenario once more, since the queries that showed the original's wrong index may seek a row that it no longer writes.
func (r *reducer) indexOf(ctx context.Context, best rated, original *xa.Index) *xa.Index {
	played, err := r.oracle(ctx, clone(best.Scenario))
	if err != nil || played.finding.Index == nil {
		return original
	}
	return played.finding.Index
}

// sameSymptom returns the test of whether a try has hit.
func (t *Target) sameSymptom(server *cluster.Server) func(symptom.Symptom) bool {
	wanted := symptom.Of(&t.Finding)
	if server.Product != t.Result.Server.Product {
		// Another product has other bugs, and other error numbers.
		return func(s symptom.Symptom) bool { return s.Kind == wanted.Kind && s.Blame == wanted.Blame }
	}
	return wanted.ShownBy
}

// statusSince shows a trial's status line with the clock of the whole search in place of its own.
func statusSince(began time.Time, options Options) statusRelay {
	return func(line string) {
		_, withoutClock, _ := strings.Cut(line, " | ")
		elapsed := time.Since(began).Truncate(time.Second)
		options.Observer.Status(fmt.Sprintf("%s of %s | %s", elapsed, options.Budget, withoutClock))
	}
}

func advice(ctx, limited context.Context) string {
	switch {
	case ctx.Err() != nil:
		return ", until the interrupt"
	case limited.Err() != nil:
		return "; a rare finding needs a larger --budget"
	default:
		return ""
	}
}

// shrinkScript gives a script many tries, since it is known to have hit.
func (r *reducer) shrinkScript(ctx context.Context, original *scenario.Scenario) rated {
	return r.search(ctx, ctx, []*scenario.Scenario{original}, 2*scriptTries)
}

// shrinkBank tries the scripts first: each costs a second or two, and one that hits is smaller than any bank.
// Half of the time is kept for the bank, in case none does.
func (r *reducer) shrinkBank(ctx context.Context, original *scenario.Scenario, scripts []*scenario.Scenario) rated {
	deadline, _ := ctx.Deadline()
	screening, cancel := context.WithTimeout(ctx, time.Until(deadline)/2)
	defer cancel()

	// The likeliest few get more tries before the long tail gets its first, since they may be races.
	passes := []struct{ scripts, maxTries int }{
		{scripts: 12, maxTries: 1},
		{scripts: 4, maxTries: 3},
		{scripts: len(scripts), maxTries: 1},
	}
	for _, pass := range passes {
		likeliest := scripts[:min(pass.scripts, len(scripts))]
		best := r.search(ctx, screening, likeliest, pass.maxTries)
		if best.found() {
			return best
		}
	}

	if r.outOfTime(ctx) {
		return rated{}
	}
	r.note(fmt.Sprintf("reducing the random run, after %d scripts without a hit", len(r.played)))
	r.cutShort = false // the end of the scripts' half does not cut the bank's search short
	return r.reduceBank(ctx, original)
}

func (r *reducer) reduceBank(ctx context.Context, original *scenario.Scenario) rated {
	small := r.reduceQuickly(ctx, rated{Scenario: original, rate: rate{hits: 1, tries: 1}})
	if small.Scenario == original {
		// That one hit was the user's run, which may have been on another server.
		small.rate = rate{}
	}

	best := r.measure(ctx, small)
	if best.found() && best.measured() && !best.neverMissed() {
		return r.reduceCarefully(ctx, best)
	}
	return best
}

// scripts returns the candidates for a finding of the bank that this host can play.
func (t *Target) scripts(server *cluster.Server, base *scenario.Scenario, options Options) []*scenario.Scenario {
	if !scriptable(t.Finding) {
		return nil
	}
	withHolds := !options.NoCrashPoints
	if err := server.Refuse(cluster.Demands{CrashPoints: withHolds}); badinput.Is(err) {
		options.Observer.Note("trying no crash points: " + err.Error())
		withHolds = false
	}
	round, _ := t.Dir.LoadRound(t.Finding.Round) // without it, the order rests on the finding alone
	return gatherEvidence(t.Finding, t.scenario, round).candidates(base, withHolds)
}

func (t *Target) record(best rated, server *cluster.Server) *repro.Shrunk {
	f := t.Finding
	s := clone(best.Scenario)
	s.Name = "shrunk-" + string(f.Kind)
	s.Description = fmt.Sprintf("Shrunk from %s: %s.", t.Result.Scenario, f.Kind.Meaning())
	s.Steps = joined(s.Steps)
	s.StopWhenFound = !s.IsScript()

	return &repro.Shrunk{
		Kind:     f.Kind,
		Scenario: s,
		Hits:     best.hits,
		Tries:    best.tries,
		Server:   results.Server{Name: server.Name, Product: server.Product, Version: server.Version, Banner: server.Banner},
		From:     repro.Origin{Node: f.Node, Round: f.Round, Case: f.Case, XID: f.XID},
		Before:   repro.SizeOf(t.scenario),
		After:    repro.SizeOf(s),
	}
}
