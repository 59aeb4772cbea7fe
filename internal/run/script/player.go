// Package script plays a scenario's cases on a cluster, and records the evidence for the checker.
package script

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/mysql/dialect"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/nemesis"
	"github.com/xachaos/xachaos/xa"
)

// scriptCheck names the gap of a step that failed.
const scriptCheck = "script"

// Config is what a case is played with.
type Config struct {
	Scenario *scenario.Scenario
	Cluster  *cluster.Cluster
	Clock    func() time.Duration
	Record   func(xa.Step)
	// Starts holds where each node's binlog stood before the case.
	Starts map[string]xa.Position
}

// Player plays one case.
type Player struct {
	Config
	round   *xa.Round
	clients map[string]*client
	holds   map[*cluster.Node]*hold
	lasting []*nemesis.Injection

	mu    sync.Mutex
	wrote map[branchKey]bool
}

// errStop ends a case early. The round already says why.
var errStop = errors.New("the case cannot go on")

// Play runs a case and adds its faults, answers and gaps to round. When it
// returns, no statement is running and no fault is in force, but the sessions
// are still open: a server may drop a branch with its session. Close ends them.
func Play(ctx context.Context, config Config, c scenario.Case, round *xa.Round) *Player {
	p := &Player{Config: config, round: round, clients: map[string]*client{}, holds: map[*cluster.Node]*hold{}, wrote: map[branchKey]bool{}}
	for i, step := range c.Steps {
		err := ctx.Err()
		if err == nil && scenario.Selected(step.Only, releaseOf(p.node(step))) {
			// An interrupt ends the case between steps, and leaves no fault half done.
			err = p.play(context.WithoutCancel(ctx), step)
		}
		if err != nil && !errors.Is(err, errStop) {
			where := fmt.Sprintf("step %d", i+1)
			if step.Line > 0 {
				where = fmt.Sprintf("line %d", step.Line)
			}
			p.gap(scriptCheck, fmt.Errorf("%s: %w", where, err))
		}
		if err != nil {
			break
		}
	}
	if err := p.quiesce(context.WithoutCancel(ctx)); err != nil && !errors.Is(err, errStop) {
		p.gap(scriptCheck, err)
	}
	return p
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

func (p *Player) play(ctx context.Context, step scenario.Step) error {
	switch node := p.node(step); {
	case len(step.SQL) > 0:
		return p.run(ctx, step)
	case step.Hold != "":
		return p.hold(ctx, step, node)
	case step.Send != "":
		_, err := p.send(ctx, step, step.Send, true)
		return err
	case step.Release:
		return p.release(ctx, node)
	case step.Disconnect != "":
		return p.clients[step.SessionName()].disconnect(ctx)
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

func (p *Player) run(ctx context.Context, step scenario.Step) error {
	for i, statement := range step.SQL {
		var want scenario.Answer
		if i == len(step.SQL)-1 {
			want = step.AnswerOn(releaseOf(p.node(step)))
		}
		c, err := p.send(ctx, step, statement, want.Rows != nil)
		if err != nil {
			return err
		}
		if err := p.judge(step, c, want); err != nil {
			return err
		}
	}
	return nil
}

func (p *Player) quiesce(ctx context.Context) error {
	var errs []error
	for node := range p.holds {
		errs = append(errs, p.release(ctx, node))
	}
	errs = append(errs, p.heal(ctx))
	for _, name := range slices.Sorted(maps.Keys(p.clients)) {
		if c := p.clients[name]; !c.answersWithin(lastReply) {
			errs = append(errs, c.disconnect(ctx))
		}
	}
	return worst(errs)
}

// worst joins errors, so that errStop hides none that has yet to be reported.
func worst(errs []error) error {
	unreported := slices.DeleteFunc(slices.Clone(errs), func(err error) bool { return errors.Is(err, errStop) })
	return cmp.Or(errors.Join(unreported...), errors.Join(errs...))
}

// Close ends the sessions.
func (p *Player) Close(ctx context.Context) {
	for _, c := range p.clients {
		// A session that will not go keeps the next case from clearing up, which says so.
		_ = c.disconnect(ctx)
	}
}

// expand puts connection ids in place of ${session}.
func (p *Player) expand(statement string) (expanded string, err error) {
	expanded = scenario.SessionReference.ReplaceAllStringFunc(statement, func(reference string) string {
		c := p.clients[strings.ToLower(reference[2:len(reference)-1])]
		if c == nil {
			err = fmt.Errorf("%s: that session has sent nothing yet", reference)
			return reference
		}
		return fmt.Sprint(c.session.ID)
	})
	return expanded, err
}
