// Package script plays a scenario's cases on a cluster, and records the evidence for the checker.
//
// player.go takes a case through its steps. send.go has the life of one statement,
// watch.go learns from the server what it wrote, and intervention.go notes what the
// script did that no server is expected to make up for.
package script

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/mysql/dialect"
	"github.com/xachaos/xachaos/internal/run/script/writeset"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/nemesis"
	"github.com/xachaos/xachaos/xa"
)

// scriptCheck names the gap of a step that failed.
const scriptCheck = "script"

// History takes what the sessions sent and were answered.
type History interface {
	Step(xa.Step)
	Statement(xa.Statement)
}

// Config is what a case is played with.
type Config struct {
	// PlayAgain, if set, is called when the case should be played once more, by another route to a place.
	PlayAgain func(place string)

	Scenario *scenario.Scenario
	Cluster  *cluster.Cluster
	Clock    func() time.Duration
	History  History
	// Starts holds where each node's binlog stood before the case.
	Starts map[string]xa.Position
	// KeepBinlogs copies a node's binlog into the evidence, before a statement that may delete it.
	KeepBinlogs func(context.Context, *cluster.Node) error
	Carryover   *Carryover
	// Password is that of the users which CreateUsers has made.
	Password string
}

// Player plays one case. Begin, any number of Steps, End and Close are called in this order.
type Player struct {
	Config
	round *xa.Round
	steps int // taken so far
	// settled is set if the last step has waited until no statement could go on by itself.
	settled bool
	// transactionsRead is when INNODB_TRX was last read.
	transactionsRead time.Time

	clients  map[string]*client
	running  []*reply // sent, and not yet recorded
	branches map[branchKey]*branch
	owners   writeset.Owner // the last one given out
	watches  map[*cluster.Node]*watch

	holds   map[*cluster.Node]*hold
	lasting []*nemesis.Injection
	// primaryOutOfReach is set while one of those may hold up a read on a primary.
	primaryOutOfReach bool
	// diskFailed is set once a disk error has begun. A server may then abort by design, and commit in recovery what it had refused.
	diskFailed bool

	uses      features
	leftovers leftovers
}

// errStop ends a case early. The round already says why.
var errStop = errors.New("the case cannot go on")

// Begin starts a case whose schema is in place. Its faults, answers and gaps are added to round.
func Begin(config Config, schema []string, round *xa.Round) *Player {
	p := &Player{
		Config:           config,
		round:            round,
		transactionsRead: time.Now(),
		clients:          map[string]*client{},
		branches:         map[branchKey]*branch{},
		watches:          map[*cluster.Node]*watch{},
		holds:            map[*cluster.Node]*hold{},
	}
	p.noteSettings()
	p.noteSchema(schema)
	return p
}

// Step takes one step, and reports whether the case can go on.
func (p *Player) Step(ctx context.Context, step scenario.Step) bool {
	p.steps++
	err := ctx.Err()
	if err == nil && scenario.Selected(step.Only, releaseOf(p.node(step))) {
		// An interrupt ends the case between steps, and leaves no fault half done.
		err = p.play(context.WithoutCancel(ctx), step)
	}
	p.collect()
	p.settled = len(step.Try) > 0

	if err != nil && !errors.Is(err, errStop) {
		where := fmt.Sprintf("step %d", p.steps)
		if step.Line > 0 {
			where = fmt.Sprintf("line %d", step.Line)
		}
		p.gap(scriptCheck, fmt.Errorf("%s: %w", where, err))
	}
	return err == nil
}

func (p *Player) play(ctx context.Context, step scenario.Step) error {
	node := p.node(step)
	switch {
	case len(step.SQL) > 0:
		return p.run(ctx, step)
	case len(step.Try) > 0:
		return p.try(ctx, step)
	case step.Hold != "":
		return p.hold(ctx, step, node)
	case step.Send != "":
		_, err := p.send(ctx, step, step.Send)
		return err
	case step.Until != "":
		return p.until(ctx, step, node)
	case step.Release:
		return p.release(ctx, node)
	case step.Disconnect != "":
		return p.disconnect(ctx, p.clients[step.SessionName()])
	case step.Reset != "":
		return p.reset(ctx, step, node)
	case step.Fault != "":
		return p.fault(ctx, step, node)
	case step.Heal:
		return p.heal(ctx)
	case step.Binlog != nil:
		return p.checkBinlog(ctx, step, node)
	default:
		return p.wait(ctx, step, node)
	}
}

// run plays the statements of an sql step. The step's expectation is for the last.
func (p *Player) run(ctx context.Context, step scenario.Step) error {
	for i, statement := range step.SQL {
		var want scenario.Answer
		if i == len(step.SQL)-1 {
			want = step.AnswerOn(releaseOf(p.node(step)))
		}
		r, err := p.send(ctx, step, statement)
		if err != nil {
			return err
		}
		if err := p.judge(ctx, step, r, want); err != nil {
			return err
		}
	}
	return nil
}

func (p *Player) gap(check string, reason error) {
	oneLine := strings.Join(strings.Fields(reason.Error()), " ")
	p.round.Gaps = append(p.round.Gaps, xa.Gap{Check: check, Reason: xa.Printable(oneLine)})
}

func releaseOf(node *cluster.Node) dialect.Release {
	return dialect.Release{Product: node.Server().Product, Version: node.Server().Version}
}

// node returns a step's node. A shard's name follows a failover.
func (p *Player) node(step scenario.Step) *cluster.Node {
	node := p.Cluster.Node(p.Scenario.Target(step))
	if node.Name() == node.Shard().Name() {
		return node.Shard().Primary()
	}
	return node
}
