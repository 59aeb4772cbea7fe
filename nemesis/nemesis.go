// Package nemesis plans faults from a seed, injects them, heals them, and
// records whether they landed and which branches they met.
package nemesis

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/internal/run/coordinator"
	"github.com/xachaos/xachaos/xa"
)

const (
	// patience is how long a fault waits for the traffic that it needs.
	patience = 3 * time.Second
	// flightTime is about how long a server works on an XA statement.
	flightTime = time.Millisecond
)

// Traffic is a running bank.
type Traffic interface {
	Tracker() *coordinator.Tracker
	KillCoordinator(*rand.Rand) (lostBytes int64, err error)
}

// Stage is what faults act on.
type Stage struct {
	Cluster *cluster.Cluster
	Clock   func() time.Duration
	// Traffic is nil in a script.
	Traffic Traffic
	// Session is a script's target for kill-session.
	Session *session.Session
}

// Injection is a fault in force.
type Injection struct {
	Stage
	step   Step
	node   *cluster.Node
	rng    *rand.Rand
	record xa.Fault

	caught coordinator.Moment
	resume func()
	// bitten, if set, is closed when a lasting fault first has an effect.
	bitten <-chan struct{}
	// heal, if set, undoes the fault. A lasting fault learns here whether it landed.
	heal func(context.Context) error
}

// Inject strikes. Even if it fails, Heal must follow.
func Inject(ctx context.Context, stage Stage, step Step) (*Injection, error) {
	in := &Injection{
		Stage: stage, step: step, node: stage.Cluster.Node(step.Node), rng: rand.New(rand.NewPCG(step.Seed, 0)), resume: func() {},
		record: xa.Fault{Asked: step.Asked, Name: step.Name, Mode: step.Mode, Aim: step.Aim, Node: step.Node, At: stage.Clock()},
	}
	defer func() { in.resume() }()
	if !in.node.Alive() {
		in.miss("the server was down")
		return in, nil
	}
	if err := faultNamed(step.Name).inject(ctx, in); err != nil {
		in.miss(err.Error())
		return in, fmt.Errorf("%s: %w", in.record, err)
	}
	return in, nil
}

// Lasts reports whether the fault stays in force until it is healed.
func (in *Injection) Lasts() bool { return faultNamed(in.step.Name).lasts }

// Linger leaves a lasting fault in force for its planned time, counted from its first effect.
func (in *Injection) Linger(ctx context.Context) {
	if in.bitten != nil && in.await(ctx, in.bitten) && in.record.Phases == nil {
		in.takeCensus()
	}
	if in.Lasts() {
		_ = poll.Sleep(ctx, in.step.Lasts) // an interrupt only shortens the fault
	}
}

// Heal ends the fault and returns its record. A server that it restarts has been observed.
func (in *Injection) Heal(ctx context.Context) (xa.Fault, error) {
	var err error
	if in.heal != nil {
		if err = in.heal(ctx); err != nil {
			err = fmt.Errorf("heal %s: %w", in.record, err)
		}
	}
	in.record.Healed = in.Clock()
	return in.record, err
}

// await reports whether event came before patience, ctx or the server ran out.
func (in *Injection) await(ctx context.Context, event <-chan struct{}) bool {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	select {
	case <-event:
	case <-ctx.Done():
	case <-in.node.Died():
	}
	return closed(event)
}

func closed(event <-chan struct{}) bool {
	select {
	case <-event:
		return true
	default:
		return false
	}
}

// aim waits for a branch in the step's phase, if it has one, and then counts the
// fault as landed. The branch stays in a resting phase until Inject returns.
func (in *Injection) aim(ctx context.Context) bool {
	if in.step.Aim != "" && !in.ambush(ctx) {
		return false
	}
	in.land()
	return true
}

func (in *Injection) ambush(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	var caught <-chan coordinator.Moment
	caught, in.resume = in.Traffic.Tracker().Ambush(in.node.Shard().Name(), in.step.Aim)
	select {
	case in.caught = <-caught:
	case <-ctx.Done():
		in.miss("no branch came to that phase")
		return false
	}
	switch in.step.Aim {
	case "", xa.Preparing, xa.Committing, xa.RollingBack:
		in.resume()
		time.Sleep(time.Duration(in.rng.Int64N(int64(flightTime))))
	default:
	}
	in.record.XID = in.caught.XID
	return true
}

func (in *Injection) land() {
	in.record.Landed, in.record.At = true, in.Clock()
	in.takeCensus()
}

func (in *Injection) takeCensus() {
	if in.Traffic != nil {
		in.record.Phases = in.Traffic.Tracker().Census(in.node.Shard().Name())
	}
}

func (in *Injection) miss(reason string) {
	in.record.Landed, in.record.Missed, in.record.Phases = false, reason, nil
}

// landIf settles, at healing, whether a lasting fault had any effect.
func (in *Injection) landIf(effect bool, otherwise string) {
	if in.record.Landed = effect; !effect {
		in.miss(otherwise)
	}
}
