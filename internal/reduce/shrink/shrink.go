// Package shrink reduces a finding to the smallest scenario that gives the same kind.
package shrink

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/mysql/dialect"
	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/results"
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

	began, kind := time.Now(), t.Finding.Kind
	limited, cancel := context.WithTimeout(ctx, options.Budget)
	defer cancel()
	m := mover{noHolds: options.NoCrashPoints}
	if t.Finding.Fault != nil {
		m.culprit = scenario.Fault(t.Finding.Fault.Asked)
	}
	r := newReducer(onServers(kind, scratch, func(trial string) {
		_, trial, _ = strings.Cut(trial, " | ") // without its own clock
		options.Observer.Status(fmt.Sprintf("%s of %s | %s", time.Since(began).Truncate(time.Second), options.Budget, trial))
	}), m.moves, options.Observer.Note)

	original := t.original(server, options.Budget)
	options.Observer.Note(fmt.Sprintf("shrinking %s on %s, from %s", kind, server.Name, repro.SizeOf(original)))
	var best lead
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
	shrunk.Candidates, shrunk.Seconds = len(r.played), time.Since(began).Seconds()
	if r.cut && ctx.Err() != nil {
		shrunk.Stopped = "interrupt"
	} else if r.cut {
		shrunk.Stopped = "budget"
	}
	return shrunk, nil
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
func (r *reducer) shrinkScript(ctx context.Context, original *scenario.Scenario) lead {
	return r.search(ctx, ctx, []*scenario.Scenario{original}, 2*scriptTries)
}

// shrinkBank tries the scripts first: each costs a second or two, and one that hits is smaller than any bank.
// Half of the time is kept for the bank, in case none does.
func (r *reducer) shrinkBank(ctx context.Context, original *scenario.Scenario, scripts []*scenario.Scenario) lead {
	deadline, _ := ctx.Deadline()
	looking, cancel := context.WithTimeout(ctx, time.Until(deadline)/2)
	defer cancel()
	// The likeliest few get more tries before the long tail gets its first, since they may be races.
	const likeliest, again = 4, 3
	head := scripts[:min(likeliest, len(scripts))]
	for _, pass := range []struct {
		scripts  []*scenario.Scenario
		patience int
	}{{scripts[:min(3*likeliest, len(scripts))], 1}, {head, again}, {scripts, 1}} {
		if best := r.search(ctx, looking, pass.scripts, pass.patience); best.found() {
			return best
		}
	}
	if r.over(ctx) {
		return lead{}
	}
	r.note(fmt.Sprintf("reducing the random run, after %d scripts without a hit", len(r.played)))
	r.cut = false
	best := r.measure(ctx, r.descend(ctx, lead{original, rate{1, 1}}).unproven(original))
	if best.found() && best.measured() && !best.neverMissed() {
		return r.polish(ctx, best)
	}
	return best
}

// unproven forgets the hit of the original run, which was not ours and may have been on another server.
func (l lead) unproven(original *scenario.Scenario) lead {
	if l.Scenario == original {
		l.rate = rate{}
	}
	return l
}

// original returns the run's scenario, cut down to the finding's case and set to look for its kind.
func (t *Target) original(server *cluster.Server, budget time.Duration) *scenario.Scenario {
	s := clone(t.scenario)
	s.Server, s.Expect = []string{server.Name}, []scenario.Kind{scenario.Kind(t.Finding.Kind)}
	s.Name, s.Description, s.Bug, s.Row, s.Column, s.Budget = "the run's scenario", "", nil, "", "", 0
	s.Seed, s.Rounds, s.Landings, s.StopWhenFound = nil, 0, 0, false
	if !s.IsScript() {
		s.Duration = scenario.Duration(t.bankTime(budget))
		return s
	}
	cases := t.scenario.Plays()
	c := cases[slices.IndexFunc(cases, t.isCase)]
	s.Schema, s.Steps, s.Cases, s.Sweep, s.Duration = slices.Concat(s.Schema, c.Schema), nil, nil, nil, 0
	// The steps are settled for this server, unless a replica may be another.
	on := dialect.Release{Product: server.Product, Version: server.Version}
	for _, step := range repro.Split(c.Steps) {
		if s.ReplicaServer == "" {
			if !scenario.Selected(step.Only, on) {
				continue
			}
			step.Answer, step.PerServer, step.Only = step.AnswerOn(on), nil, nil
		}
		s.Steps = append(s.Steps, step)
	}
	if len(s.Steps) == 0 {
		s.Steps = repro.Split(c.Steps)
	}
	return s
}

// bankTime is the length of one try of the bank: three times what the run took for each round with the kind, if the budget allows.
func (t *Target) bankTime(budget time.Duration) time.Duration {
	const shortest = 3 * time.Second
	rounds := map[int]bool{}
	for _, f := range t.Result.Findings {
		if f.Kind == t.Finding.Kind {
			rounds[f.Round] = true
		}
	}
	usual := time.Duration(t.Result.Stats.Seconds * float64(time.Second) / float64(len(rounds)))
	return max(shortest, min(3*usual, budget/10)).Round(time.Second)
}

// scripts returns the candidates for a finding of the bank that this host can play.
func (t *Target) scripts(server *cluster.Server, base *scenario.Scenario, options Options) []*scenario.Scenario {
	if !scriptable(t.Finding) {
		return nil
	}
	holds := !options.NoCrashPoints
	if err := server.Refuse(cluster.Demands{CrashPoints: holds}); badinput.Is(err) {
		options.Observer.Note("trying no crash points: " + err.Error())
		holds = false
	}
	round, _ := t.Dir.LoadRound(t.Finding.Round) // without it, the order rests on the finding alone
	return gather(t.Finding, t.scenario, round).candidates(base, holds)
}

func (t *Target) record(best lead, server *cluster.Server) *repro.Shrunk {
	f, s := t.Finding, clone(best.Scenario)
	s.Name, s.Steps, s.StopWhenFound = "shrunk-"+string(f.Kind), joined(s.Steps), !s.IsScript()
	s.Description = fmt.Sprintf("Shrunk from %s: %s.", t.Result.Scenario, f.Kind.Meaning())
	return &repro.Shrunk{
		Kind: f.Kind, Scenario: s, Hits: best.hits, Tries: best.tries,
		Server: results.Server{Name: server.Name, Product: server.Product, Version: server.Version, Banner: server.Banner},
		From:   repro.Origin{Node: f.Node, Round: f.Round, Case: f.Case, XID: f.XID},
		Before: repro.SizeOf(t.scenario), After: repro.SizeOf(s),
	}
}
