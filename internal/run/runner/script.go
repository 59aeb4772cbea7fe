package runner

import (
	"context"
	"fmt"
	"slices"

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
}

func newScriptDriver(r *run) *scriptDriver {
	if s := r.scenario; s.Duration > 0 || s.Clients > 0 || s.Landings > 0 {
		r.Observer.Note("a script runs to its end on its own sessions: duration, clients and landings do not apply")
	}
	d := &scriptDriver{run: r}
	d.cases = slices.DeleteFunc(r.scenario.Plays(), func(c scenario.Case) bool { return !d.selects(c) })
	return d
}

func (d *scriptDriver) selects(c scenario.Case) bool {
	return scenario.Selected(c.Only, dialect.Release{Product: d.server.Product, Version: d.server.Version})
}

func (d *scriptDriver) describe(m *rundir.Manifest) {
	for _, c := range d.scenario.Plays() {
		planned := results.Case{Name: c.Name, Cell: results.Cell{Row: c.Row, Column: c.Column}}
		if !d.selects(c) {
			planned.Status = results.NotApplicable
		}
		m.Cases = append(m.Cases, planned)
	}
}

func (d *scriptDriver) inspect(ctx context.Context, s *session.Session, snapshot *xa.Snapshot) error {
	return script.Inspect(ctx, s, snapshot)
}

func (d *scriptDriver) setUp(ctx context.Context, _ int, s *session.Session) error {
	return script.Reset(ctx, s, slices.Concat(d.scenario.Schema, d.current.Schema))
}

func (d *scriptDriver) keepsState() bool { return false }

func (d *scriptDriver) close(context.Context, error) error { return nil }

func (d *scriptDriver) next() bool {
	total := len(d.cases) * max(1, d.scenario.Rounds)
	if d.played == total {
		return false
	}
	d.current = d.cases[d.played%len(d.cases)]
	d.played++
	d.progress.setActivity(fmt.Sprintf("case %d of %d", d.played, total))
	return true
}

func (d *scriptDriver) play(ctx context.Context, round *xa.Round, w *rundir.RoundWriter) (func(), error) {
	round.Case = d.current.Name
	config := script.Config{Scenario: d.scenario, Cluster: d.cluster, Clock: d.clock, Record: w.Step, Starts: map[string]xa.Position{}}
	for node, opening := range d.openings {
		config.Starts[node] = opening.BinlogEnd
	}
	player := script.Play(ctx, config, d.current, round)
	return func() { player.Close(context.WithoutCancel(ctx)) }, nil
}
