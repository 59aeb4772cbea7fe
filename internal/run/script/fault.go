package script

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/host/supervisor"
	"github.com/xachaos/xachaos/internal/inject/crashpoint"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/nemesis"
	"github.com/xachaos/xachaos/xa"
)

// heldLimit is how long a step waits for a thread to come to its place.
const heldLimit = 10 * time.Second

type hold struct {
	*supervisor.Hold
	place string
	at    time.Duration // when it was seen to be reached
}

func (h *hold) reached() bool {
	select {
	case <-h.Reached():
		return true
	default:
		return false
	}
}

func (p *Player) notReached(reason error) error {
	p.gap(rundir.PlaceCheck, reason)
	return errStop
}

func (p *Player) hold(ctx context.Context, step scenario.Step, node *cluster.Node) error {
	if step.Send != "" {
		// Connecting runs statements of its own, which must not be caught.
		if _, err := p.connect(ctx, step); err != nil {
			return err
		}
	}
	armed, err := node.Arm(ctx, string(step.Hold))
	if errors.Is(err, crashpoint.ErrMissing) {
		return p.notReached(err)
	}
	if err != nil {
		return err
	}
	if p.holds[node] = (&hold{Hold: armed, place: string(step.Hold), at: p.Clock()}); step.Send == "" {
		return nil
	}
	c, err := p.send(ctx, step, step.Send, true)
	if err != nil {
		return err
	}
	return p.awaitHeld(node, c.pending.done)
}

// awaitHeld gives up early if the statement that was to be held is answered.
func (p *Player) awaitHeld(node *cluster.Node, answered <-chan struct{}) error {
	h := p.holds[node]
	if h == nil {
		return fmt.Errorf("nothing is armed on %s", node.Name())
	}
	timer := time.NewTimer(heldLimit)
	defer timer.Stop()
	select {
	case <-h.Reached():
	case <-answered:
	case <-node.Died():
	case <-timer.C:
	}
	if h.at = p.Clock(); !h.reached() {
		return errStop // release reports it
	}
	return nil
}

func (p *Player) release(ctx context.Context, node *cluster.Node) error {
	h := p.holds[node]
	if h == nil {
		return nil
	}
	delete(p.holds, node)
	reached := h.reached()
	if err := h.Release(ctx); err != nil {
		return err
	}
	if !reached {
		return p.notReached(fmt.Errorf("no thread of %s came to %s", node.Name(), h.place))
	}
	p.round.Faults = append(p.round.Faults, xa.Fault{
		Asked: "crash-point", Name: "crash-point", Mode: h.place + "+release", Node: node.Name(), At: h.at, Healed: p.Clock(), Landed: true,
	})
	return nil
}

func (p *Player) fault(ctx context.Context, step scenario.Step, node *cluster.Node) error {
	spec, victim := step.Fault.Spec(), p.clients[step.SessionName()]
	if spec.Name != "kill-session" {
		return p.inject(ctx, spec, node, nil)
	}
	if victim == nil || victim.ended() {
		return fmt.Errorf("session %s is not open", step.SessionName())
	}
	// The admin session comes first: on MySQL 5.7, a connection made just after a KILL can leave the victim hanging.
	return victim.node.Admin(ctx, func(admin *session.Session) error {
		if err := p.inject(ctx, spec, victim.node, victim.session); err != nil || p.holds[victim.node] != nil {
			return err
		}
		return victim.leave(ctx, admin) // the next step must find it gone
	})
}

func (p *Player) inject(ctx context.Context, spec nemesis.Spec, node *cluster.Node, victim *session.Session) error {
	stage := nemesis.Stage{Cluster: p.Cluster, Clock: p.Clock, Session: victim}
	h := p.holds[node]
	if h != nil && !h.reached() {
		return errStop // release reports it
	}
	injection, err := nemesis.Inject(ctx, stage, nemesis.Step{Spec: spec, Asked: spec.String(), Node: node.Name(), Seed: uint64(p.round.Number)})
	if injection.Lasts() && err == nil {
		p.lasting = append(p.lasting, injection)
		return nil
	}
	if !node.Alive() {
		delete(p.holds, node)
	}
	fault, healErr := injection.Heal(ctx)
	if h != nil {
		fault.Detail = strings.TrimSuffix("a thread held at "+h.place+"; "+fault.Detail, "; ")
	}
	return p.account(fault, errors.Join(err, healErr))
}

func (p *Player) heal(ctx context.Context) error {
	var errs []error
	for _, injection := range p.lasting {
		// A fault that waits for traffic, such as a replica's, may not have met it yet.
		injection.Linger(ctx)
		errs = append(errs, p.account(injection.Heal(ctx)))
	}
	p.lasting = nil
	return worst(errs)
}

// account records a fault. One that failed or did not land ends the case.
func (p *Player) account(fault xa.Fault, err error) error {
	p.round.Faults = append(p.round.Faults, fault)
	if fault.Landed || err != nil {
		return err
	}
	check := "faults"
	if fault.Name == "kill" && fault.Mode != "" {
		check = rundir.PlaceCheck
	}
	p.gap(check, fmt.Errorf("%s did not land: %s", fault.Asked, fault.Missed))
	return errStop
}
