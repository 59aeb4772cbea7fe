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
	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/internal/mysql/sqltext"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

// heldLimit is how long a step waits for a thread to come to its place.
const heldLimit = 10 * time.Second

// hold is a crash point that is armed, or at which a thread is held.
type hold struct {
	*supervisor.Hold
	place string
	// statement is the one that was sent under the hold, or "".
	statement string
	at        time.Duration // when it was seen to be reached
}

func (h *hold) reached() bool { return isClosed(h.Reached()) }

func (p *Player) notReached(reason error) error {
	p.gap(rundir.PlaceCheck, reason)
	return errStop
}

// missed ends a play whose thread never came to its place, and asks for another play if the place has another route.
func (p *Player) missed(node *cluster.Node, h *hold) error {
	reason := fmt.Errorf("no thread of %s came to %s", node.Name(), h.place)
	if p.PlayAgain == nil {
		h.Attempt.Missed(crashpoint.Faint)
		return p.notReached(reason)
	}
	doubt := crashpoint.Sure
	if isOwnStatement(h.place, h.statement) {
		doubt = crashpoint.Certain
	}
	if !h.Attempt.Missed(doubt) {
		return p.notReached(reason)
	}
	p.PlayAgain(h.place)
	p.gap(rundir.RouteCheck, reason)
	return errStop
}

// placeVerbs has the XA statement that the first part of a place's name stands for.
var placeVerbs = map[string]xa.Verb{"prepare": xa.Prepare, "commit": xa.Commit, "rollback": xa.Rollback, "one-phase": xa.OnePhase}

func isOwnStatement(place, statement string) bool {
	kind, _, _ := strings.Cut(place, ".")
	if verb, _, isXA := xa.ParseStatement(statement); isXA {
		return verb == placeVerbs[kind]
	}
	commits, _ := sqltext.Split(statement).EndsTransaction()
	return commits && kind == "local"
}

// hold plays a hold step, which may send the statement that is to be held.
func (p *Player) hold(ctx context.Context, step scenario.Step, node *cluster.Node) error {
	var r *reply
	if step.Send != "" {
		var err error
		r, err = p.prepare(ctx, step, step.Send)
		if err != nil {
			return err
		}
	}

	err := p.arm(ctx, step, node)
	if errors.Is(err, crashpoint.ErrMissing) {
		return p.notReached(err)
	}
	if err != nil || r == nil {
		return err
	}
	p.start(ctx, r)
	return p.awaitHeld(node, r.done)
}

func (p *Player) arm(ctx context.Context, step scenario.Step, node *cluster.Node) error {
	if w := p.watchOf(node); w != nil {
		p.lookIfBehind(ctx, w)
	}
	armed, err := node.ArmNth(ctx, string(step.Hold), max(step.Arrival, 1))
	if err != nil {
		return err
	}
	p.holds[node] = &hold{Hold: armed, place: string(step.Hold), statement: step.Send, at: p.Clock()}
	return nil
}

// tryToHold sends a statement under a hold, and drops the hold if the statement ends or blocks without coming there.
func (p *Player) tryToHold(ctx context.Context, step scenario.Step, r *reply) error {
	node := p.node(step)
	var err error
	if p.holds[node] == nil {
		err = p.arm(ctx, step, node)
	} else {
		err = crashpoint.ErrMissing // a server has room for one hold
	}
	if err != nil && !errors.Is(err, crashpoint.ErrMissing) {
		return err
	}
	p.start(ctx, r)
	if err != nil {
		return p.settleAll(ctx)
	}

	h := p.holds[node]
	timer := time.NewTimer(heldPatience * 3)
	defer timer.Stop()
	answered := r.done
	if node != r.client.node {
		answered = nil // a replica's applier comes there after the answer
	}
	select {
	case <-h.Reached():
	case <-answered:
	case <-timer.C:
	}
	if h.reached() {
		h.at = p.Clock()
		r.blocked = node == r.client.node
		return p.settleAll(ctx)
	}

	h.Attempt.Missed(crashpoint.Faint)
	delete(p.holds, node)
	if err := h.Release(ctx); err != nil {
		return p.unlessCrashed(ctx, node, err)
	}
	return p.settleAll(ctx)
}

// Holds reports whether a thread of a node is held.
func (p *Player) Holds(node string) bool {
	h := p.holds[p.Cluster.Node(node)]
	return h != nil && h.reached()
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

	h.at = p.Clock()
	if !h.reached() {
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
		return p.missed(node, h)
	}

	p.round.Faults = append(p.round.Faults, xa.Fault{
		Asked:  faultname.CrashPoint,
		Name:   faultname.CrashPoint,
		Mode:   h.place + "+" + faultname.ThenRelease,
		Node:   node.Name(),
		At:     h.at,
		Healed: p.Clock(),
		Landed: true,
	})
	return nil
}
