package script

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/xa"
)

// lastReply is how long a case's end waits for a statement that the script left running.
const lastReply = 3 * time.Second

// leftovers is what a case has changed on its servers outside their data.
type leftovers struct {
	// stopped has the replicas that the script has stopped, and not started again.
	stopped []*cluster.Node
	// globals has the values from before the case, in the order in which it changed them.
	globals []global
	// lasting is set for a change that only a rebuild undoes.
	lasting bool
}

// global is a server variable and its value as SQL.
type global struct {
	node        *cluster.Node
	name, value string
}

// End brings the case to rest. Afterwards no statement is running and no fault is in
// force. Sessions on primaries stay open, since a server may drop a branch with its session.
func (p *Player) End(ctx context.Context) {
	ctx = context.WithoutCancel(ctx)
	var errs []error
	for node := range p.holds {
		errs = append(errs, p.release(ctx, node))
	}
	errs = append(errs, p.heal(ctx))

	// These would keep the tables from being read, or a replica from catching up.
	for _, c := range p.clientsInOrder() {
		if c.node.Role() == xa.Replica || (c.locksTables && c.branch == nil) {
			errs = append(errs, p.disconnect(ctx, c))
		}
	}
	errs = append(errs, p.restartReplicas(ctx))
	for _, c := range p.clientsInOrder() {
		errs = append(errs, p.endStatement(ctx, c))
	}

	for _, w := range p.watches {
		p.lookIfWorthIt(ctx, w)
		if w.observer != nil {
			p.Carryover.keepObserver(w.node, w.observer)
		}
	}
	err := worst(errs)
	if err != nil && !errors.Is(err, errStop) {
		p.gap(scriptCheck, err)
	}
}

func (p *Player) clientsInOrder() []*client {
	var clients []*client
	for _, name := range slices.Sorted(maps.Keys(p.clients)) {
		clients = append(clients, p.clients[name])
	}
	return clients
}

// endStatement closes a session whose statement does not end by itself.
func (p *Player) endStatement(ctx context.Context, c *client) error {
	// It may wait for a lock of a statement that is about to end.
	for _, r := range slices.Clone(p.running) {
		_, _ = p.settle(ctx, r, lastReply) // if the server cannot be asked, the disconnect says so
	}
	p.collect()
	if c.busy() {
		return p.disconnect(ctx, c)
	}
	return nil
}

func (p *Player) restartReplicas(ctx context.Context) error {
	for _, node := range p.leftovers.stopped {
		if !node.Alive() || node.Role() != xa.Replica {
			continue
		}
		err := node.Admin(ctx, func(s *session.Session) error {
			_, err := s.Exec(ctx, "START REPLICA")
			if session.Code(err) == codeSyntax {
				_, err = s.Exec(ctx, "START SLAVE")
			}
			return err
		})
		if err != nil {
			return fmt.Errorf("start %s, which the script had stopped: %w", node.Name(), err)
		}
	}
	return nil
}

// worst joins errors, so that errStop hides none that has yet to be reported.
func worst(errs []error) error {
	unreported := slices.DeleteFunc(slices.Clone(errs), func(err error) bool { return errors.Is(err, errStop) })
	return cmp.Or(errors.Join(unreported...), errors.Join(errs...))
}

// Close ends the sessions, and puts back the global variables. It reports whether the servers are fit for another case.
func (p *Player) Close(ctx context.Context) (reusable bool) {
	reusable = !p.leftovers.lasting
	for _, c := range p.clients {
		if err := c.disconnect(ctx); err != nil || c.stays {
			reusable = false
		}
	}
	for _, g := range slices.Backward(p.leftovers.globals) {
		err := g.node.Admin(ctx, func(s *session.Session) error { return s.Run(ctx, "SET GLOBAL "+g.name+" = "+g.value) })
		if err != nil {
			reusable = false
		}
	}
	return reusable
}

var (
	globalName = regexp.MustCompile(`(?i)\bGLOBAL(?:\s+|\.)(\w+)\s*:?=`)
	number     = regexp.MustCompile(`^-?\d+(\.\d+)?$`)
)

// saveGlobals notes the values of the variables that a statement is about to set.
func (p *Player) saveGlobals(ctx context.Context, r *reply) {
	for _, match := range globalName.FindAllStringSubmatch(r.statement, -1) {
		saved := global{node: r.client.node, name: match[1]}
		if p.disturbed(saved.node) {
			p.leftovers.lasting = true
			return
		}
		err := saved.node.Admin(ctx, func(s *session.Session) (err error) {
			saved.value, err = s.Value(ctx, "SELECT @@GLOBAL."+saved.name)
			return err
		})
		if err != nil {
			continue // the server has no such variable, or is gone
		}
		if saved.value != xa.Null && !number.MatchString(saved.value) {
			saved.value = fmt.Sprintf("CONVERT(X'%x' USING utf8mb4)", saved.value)
		}
		p.leftovers.globals = append(p.leftovers.globals, saved)
	}
}
