// Package nemesis plans faults from a seed, injects them, heals them, and
// records whether they landed and which branches they met.
package nemesis

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/internal/run/coordinator"
	"github.com/xachaos/xachaos/xa"
)

const (
	// trafficWait is how long a fault waits for the traffic that it needs.
	trafficWait = 3 * time.Second
	// statementTime is about how long a server works on an XA statement.
	statementTime = time.Millisecond
)

// Tracker knows the phase of each of a coordinator's branches. The alias lets other modules implement Traffic.
type Tracker = coordinator.Tracker

// Traffic is a running bank.
type Traffic interface {
	Tracker() *Tracker
	KillCoordinator(*rand.Rand) (lostBytes int64, err error)
}

// Stage is what faults act on.
type Stage struct {
	Cluster *cluster.Cluster
	Clock   func() time.Duration
	// Traffic is nil in a script.
	Traffic Traffic
	// Session is a script's target for kill-session.
	Session *cluster.Session
}

// Injection is a fault in force.
type Injection struct {
	Stage
	step   Step
	node   *cluster.Node
	rng    *rand.Rand
	record xa.Fault

	// caught is the branch that the fault was aimed at. It stays in its phase until releaseBranch is called.
	caught        coordinator.Moment
	releaseBranch func()
	// tookEffect, if set, is closed when a lasting fault first has an effect.
	tookEffect <-chan struct{}
	// heal, if set, undoes the fault. A lasting fault learns here whether it landed.
	heal func(context.Context) error
}

// Inject starts a fault. Even if it fails, Heal must follow.
func Inject(ctx context.Context, stage Stage, step Step) (*Injection, error) {
	in := &Injection{
		Stage:         stage,
		step:          step,
		node:          stage.Cluster.Node(step.Node),
		rng:           rand.New(rand.NewPCG(step.Seed, 0)),
		record:        xa.Fault{Asked: step.Asked, Name: step.Name, Mode: step.Mode, Aim: step.Aim, Node: step.Node, At: stage.Clock()},
		releaseBranch: func() {},
	}
	defer func() { in.releaseBranch() }()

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
	if in.tookEffect != nil {
		hadEffect := in.await(ctx, in.tookEffect)
		if hadEffect && in.record.Phases == nil {
			in.notePhases()
		}
	}
	if in.Lasts() {
		_ = poll.Sleep(ctx, in.step.Lasts) // an interrupt only shortens the fault
	}
}

// Heal ends the fault and returns its record. A server that it restarts has been observed.
func (in *Injection) Heal(ctx context.Context) (xa.Fault, error) {
	var err error
	if in.heal != nil {
		err = in.heal(ctx)
	}
	in.record.Healed = in.Clock()
	if err != nil {
		return in.record, fmt.Errorf("heal %s: %w", in.record, err)
	}
	return in.record, nil
}

// await reports whether event came. It gives up after trafficWait, at the end of ctx, and if the server dies.
func (in *Injection) await(ctx context.Context, event <-chan struct{}) bool {
	ctx, cancel := context.WithTimeout(ctx, trafficWait)
	defer cancel()
	select {
	case <-event:
	case <-ctx.Done():
	case <-in.node.Died():
	}
	// Several may have come at once, and then the event counts.
	select {
	case <-event:
		return true
	default:
		return false
	}
}

// awaitAim waits for a branch in the step's phase, if it has one, and then counts the fault as landed.
// It reports false, with the miss recorded, if no branch came.
func (in *Injection) awaitAim(ctx context.Context) bool {
	if in.step.Aim != "" && !in.catchBranch(ctx) {
		return false
	}
	in.land()
	return true
}

// catchBranch waits for a branch to enter the step's phase. A branch between two statements
// is kept there until Inject returns. One that is about to send a statement is let go, and
// the fault comes at a random moment while the server works on it.
func (in *Injection) catchBranch(ctx context.Context) bool {
	if in.tap() != nil {
		_, caught := in.catchInPhase(ctx, in.shardName(), in.step.Aim)
		return caught
	}
	ctx, cancel := context.WithTimeout(ctx, trafficWait)
	defer cancel()
	caught, release := in.Traffic.Tracker().Ambush(in.node.Shard().Name(), in.step.Aim)
	in.releaseBranch = release
	select {
	case in.caught = <-caught:
	case <-ctx.Done():
		in.miss("no branch came to that phase")
		return false
	}

	switch in.step.Aim {
	case "", xa.Preparing, xa.Committing, xa.RollingBack:
		in.releaseBranch()
		time.Sleep(time.Duration(in.rng.Int64N(int64(statementTime))))
	default:
	}
	in.record.XID = in.caught.XID
	return true
}

func (in *Injection) land() {
	in.record.Landed = true
	in.record.At = in.Clock()
	in.notePhases()
}

// notePhases records how many of the shard's branches are in each phase.
func (in *Injection) notePhases() {
	if in.Traffic != nil {
		in.record.Phases = in.census(in.shardName())
	}
	// A shard's own branch may be the one that has committed.
	if in.step.Aim == xa.BetweenCommits {
		in.record.Phases[xa.BetweenCommits] = in.census("")[xa.BetweenCommits]
	}
}

func (in *Injection) miss(reason string) {
	in.record.Landed = false
	in.record.Missed = reason
	in.record.Phases = nil
}

// landIf settles whether the fault had any effect, for a fault that learns it only afterwards.
func (in *Injection) landIf(hadEffect bool, otherwise string) {
	if hadEffect {
		in.record.Landed = true
	} else {
		in.miss(otherwise)
	}
}
