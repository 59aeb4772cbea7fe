package script

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/nemesis"
	"github.com/xachaos/xachaos/xa"
)

func (p *Player) fault(ctx context.Context, step scenario.Step, node *cluster.Node) error {
	spec := step.Fault.Spec()
	if spec.Name == faultname.KillSession {
		return p.killSession(ctx, spec, step.SessionName())
	}

	if err := p.keepBinlogs(ctx, node); err != nil {
		return err
	}
	if spec.Name != faultname.Rotate {
		p.watchFault(ctx, node)
		p.Carryover.Forget()
	}
	return p.inject(ctx, spec, node, nil)
}

func (p *Player) killSession(ctx context.Context, spec nemesis.Spec, name string) error {
	victim := p.clients[name]
	if victim == nil || victim.ended() {
		return fmt.Errorf("session %s is not open", name)
	}
	p.watchFault(ctx, victim.node)

	// The admin session comes first: on MySQL 5.7, a connection made just after a KILL can leave the victim hanging.
	return victim.node.Admin(ctx, func(admin *session.Session) error {
		if err := p.inject(ctx, spec, victim.node, victim.session); err != nil {
			return err
		}
		if p.holds[victim.node] != nil {
			return nil // it may be the held thread, which cannot go yet
		}
		if err := victim.leave(ctx, admin); err != nil { // the next step must find it gone
			return p.unlessCrashed(ctx, victim.node, err)
		}
		return nil
	})
}

func (p *Player) inject(ctx context.Context, spec nemesis.Spec, node *cluster.Node, victim *session.Session) error {
	h := p.holds[node]
	if h != nil && !h.reached() {
		return errStop // release reports it
	}
	stage := nemesis.Stage{Cluster: p.Cluster, Clock: p.Clock, Session: victim}
	step := nemesis.Step{Spec: spec, Asked: spec.String(), Node: node.Name(), Seed: uint64(p.round.Number)}
	injection, err := nemesis.Inject(ctx, stage, step)
	if injection.Lasts() && err == nil {
		p.lasting = append(p.lasting, injection)
		p.primaryOutOfReach = p.primaryOutOfReach || !sparesReads(spec)
		p.diskFailed = p.diskFailed || spec.Name == faultname.DiskError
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

// sparesReads reports whether a lasting fault lets other sessions read a primary's tables as usual.
func sparesReads(spec nemesis.Spec) bool {
	hitsReplicaOnly := strings.HasPrefix(spec.Mode, "replica") || strings.HasPrefix(spec.Mode, "mid-group")
	return hitsReplicaOnly || spec.Name == faultname.DropReply
}

func (p *Player) heal(ctx context.Context) error {
	var errs []error
	for _, injection := range p.lasting {
		// A fault that waits for traffic, such as a replica's, may not have met it yet.
		injection.Linger(ctx)
		errs = append(errs, p.account(injection.Heal(ctx)))
	}
	p.lasting = nil
	p.primaryOutOfReach = false
	return worst(errs)
}

// account records a fault. One that failed or did not land ends the case.
func (p *Player) account(fault xa.Fault, err error) error {
	p.round.Faults = append(p.round.Faults, fault)
	if fault.Landed || err != nil {
		return err
	}

	check := "faults"
	missedPlace := fault.Name == faultname.Kill && fault.Mode != ""
	if missedPlace {
		check = rundir.PlaceCheck
	}
	p.gap(check, fmt.Errorf("%s did not land: %s", fault.Asked, fault.Missed))
	return errStop
}
