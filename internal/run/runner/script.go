package runner

import (
	"context"
	"crypto/rand"
	"fmt"
	"slices"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/mysql/dialect"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/run/script"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// scriptDriver plays each case of a script as a round.
type scriptDriver struct {
	*run
	cases   []scenario.Case // those for this server
	played  int
	current scenario.Case
	// again is set if the current case must be played once more.
	again     bool
	carryover *script.Carryover
	// tablesStay is set if the current case can use the tables of the last.
	tablesStay bool
	// guide, if set, gives the steps in place of the current case.
	guide Guide
	// password is that of the users which the scenario's grants make.
	password string
}

func newScriptDriver(r *run) *scriptDriver {
	s := r.scenario
	if s.Duration > 0 || s.Clients > 0 || s.Landings > 0 {
		r.Observer.Note("a script runs to its end on its own sessions: duration, clients and landings do not apply")
	}
	d := &scriptDriver{run: r, password: rand.Text(), carryover: script.NewCarryover()}
	for _, c := range s.Plays() {
		if d.isForServer(c) {
			d.cases = append(d.cases, c)
		}
	}
	return d
}

func (d *scriptDriver) isForServer(c scenario.Case) bool {
	return scenario.Selected(c.Only, dialect.Release{Product: d.server.Product, Version: d.server.Version})
}

func (d *scriptDriver) describe(manifest *rundir.Manifest) {
	for _, c := range d.scenario.Plays() {
		planned := results.Case{Name: c.Name, Cell: results.Cell{Row: c.Row, Column: c.Column}}
		if !d.isForServer(c) {
			planned.Status = results.NotApplicable
		}
		manifest.Cases = append(manifest.Cases, planned)
	}
}

func (d *scriptDriver) inspect(ctx context.Context, s *session.Session, snapshot *xa.Snapshot) error {
	return d.carryover.Inspect(ctx, s, snapshot)
}

func (d *scriptDriver) keepsState() bool { return false }

// nextRound goes through all the cases, as many times as the scenario has rounds.
func (d *scriptDriver) nextRound() bool {
	if d.again {
		d.again = false
		return true
	}
	total := len(d.cases) * max(1, d.scenario.Rounds)
	if d.played == total {
		return false
	}
	d.current = d.cases[d.played%len(d.cases)]
	d.played++
	d.progress.setActivity(fmt.Sprintf("case %d of %d", d.played, total))
	return true
}

func (d *scriptDriver) playAgain(place string) {
	d.Observer.Note(d.current.Name + ": no thread came to " + place + "; trying its next route")
	d.again = true
}

// beforeSetUp decides what the next case can take over.
func (d *scriptDriver) beforeSetUp(shardsAreNew bool) {
	if shardsAreNew {
		d.carryover.Forget()
	}
	// A script with several sessions may expect that one of them waits, or does not. Explore expects nothing.
	sessions := map[string]bool{}
	for _, step := range d.current.Steps {
		sessions[step.SessionName()] = true
	}
	d.tablesStay = d.carryover.Expect(d.schema(), len(sessions) > 1) && len(d.scenario.Grants) == 0
}

func (d *scriptDriver) setUp(ctx context.Context, shardIndex int, s *session.Session) error {
	if d.tablesStay {
		return d.carryover.Refill(ctx, s, d.cluster.Shards()[shardIndex].Primary().Name())
	}
	if err := script.Reset(ctx, s, d.schema()); err != nil {
		return err
	}
	return script.CreateUsers(ctx, s, d.scenario.Grants, d.password)
}

func (d *scriptDriver) schema() []string { return slices.Concat(d.scenario.Schema, d.current.Schema) }

func (d *scriptDriver) startLoad(_ context.Context, round *xa.Round, w *rundir.RoundWriter) (load, error) {
	round.Case = d.current.Name
	guide := d.guide
	if guide == nil {
		guide = &fixedSteps{steps: d.current.Steps}
	}
	config := script.Config{
		Scenario:  d.scenario,
		Cluster:   d.cluster,
		Clock:     d.clock,
		History:   guidedHistory{RoundWriter: w, guide: guide},
		Starts:    map[string]xa.Position{},
		Password:  d.password,
		Carryover: d.carryover,
		KeepBinlogs: func(ctx context.Context, node *cluster.Node) error {
			return node.SaveBinlogs(ctx, d.openings[node.Name()].BinlogEnd, w.BinlogDir(node.Name()))
		},
	}
	if len(d.cases) > 0 { // a stage has none, and plays what it is given
		config.PlayAgain = d.playAgain
	}
	for node, opening := range d.openings {
		config.Starts[node] = opening.BinlogEnd
	}
	return &scriptLoad{run: d.run, guide: guide, player: script.Begin(config, d.schema(), round)}, nil
}

func (d *scriptDriver) loadEnded(*xa.Round, bool) {}

func (d *scriptDriver) close(context.Context, error) error {
	d.carryover.Forget()
	return nil
}

// scriptLoad is one play of a case. Its steps are both the load and the faults.
type scriptLoad struct {
	run    *run
	guide  Guide
	player *script.Player
}

func (l *scriptLoad) injectFaults(ctx context.Context) error {
	for goesOn := true; goesOn; {
		step, more := l.guide.Next(l.player)
		goesOn = more && l.player.Step(ctx, step)
	}
	l.player.End(ctx)
	return nil
}

// drainAndRecover has nothing to do: a script has no coordinator, and finishes its branches in its own steps.
func (l *scriptLoad) drainAndRecover(context.Context) error { return nil }

func (l *scriptLoad) disconnect(ctx context.Context) {
	if reusable := l.player.Close(ctx); reusable {
		return
	}
	l.run.needsRebuild = true
	for _, shard := range l.run.cluster.Shards() {
		l.run.broken[shard] = true
	}
}

// Guide gives a script's steps one by one, and may choose each by the answers so far.
type Guide interface {
	// Next returns the next step, and reports whether there is one. It must not do so for ever.
	Next(*script.Player) (scenario.Step, bool)
	// Hear is told of each statement once it has been answered.
	Hear(xa.Statement)
}

// fixedSteps is the Guide of a case from a scenario.
type fixedSteps struct{ steps []scenario.Step }

func (f *fixedSteps) Next(*script.Player) (scenario.Step, bool) {
	if len(f.steps) == 0 {
		return scenario.Step{}, false
	}
	step := f.steps[0]
	f.steps = f.steps[1:]
	return step, true
}

func (*fixedSteps) Hear(xa.Statement) {}

// guidedHistory writes a round's history, and lets its guide listen.
type guidedHistory struct {
	*rundir.RoundWriter
	guide Guide
}

func (h guidedHistory) Statement(statement xa.Statement) {
	h.RoundWriter.Statement(statement)
	h.guide.Hear(statement)
}
