package checker

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

// Trace returns what every witness of a round said about each branch of a
// global transaction, by XID. It is empty if no witness mentions the gtrid.
func Trace(round *xa.Round, gtrid string) map[xa.XID][]xa.Testimony {
	x := newIndex(round)
	var xids []xa.XID
	if op := x.transferByGtrid[gtrid]; op != nil {
		xids = append(xids, op.XID)
	}
	for _, n := range x.nodes {
		xids = n.branches.AppendXIDs(xids)
		xids = slices.AppendSeq(xids, maps.Keys(x.steps[n.shard.Name]))
		for _, snap := range n.snapshots {
			xids = append(xids, snap.Prepared...)
		}
	}

	trace := map[xa.XID][]xa.Testimony{}
	for _, xid := range xids {
		if x.realXID(xid).Gtrid == gtrid && trace[xid] == nil {
			trace[xid] = x.testimonies(xid, &symptom{})
		}
	}
	if _, decided := x.decisions[gtrid]; decided && len(trace) == 0 {
		trace[xa.NewXID(gtrid)] = x.testimonies(xa.NewXID(gtrid), &symptom{})
	}
	return trace
}

// testimonies returns what each witness said about a branch, on every shard that it touched.
// It marks the witnesses that contradict each other in the symptom about.
func (x *index) testimonies(xid xa.XID, about *symptom) []xa.Testimony {
	var all []xa.Testimony
	add := func(t xa.Testimony, n *node) {
		if n != nil {
			t.Node = n.name
			t.Shard = n.shard.Name
		}
		concerned := n == about.node || t.Witness == xa.CoordinatorWitness
		t.Conflict = concerned && slices.Contains(about.conflict, t.Witness)
		all = append(all, t)
	}

	op := x.transferByGtrid[xid.Gtrid]
	if op != nil {
		add(xa.Testimony{Witness: xa.ClientWitness, Says: describeOp(op)}, nil)
	}
	if says := x.describeDecision(xid, op); says != "" {
		add(xa.Testimony{Witness: xa.CoordinatorWitness, Says: says}, nil)
	}

	if x.watched() {
		all = append(all, x.transcript(xid, op, about)...)
	}

	for _, n := range x.nodes {
		xid := x.siblingOn(n.shard.Name, xid, op)
		if !x.involves(n.shard.Name, xid) {
			continue
		}
		if steps := x.steps[n.shard.Name][xid]; len(steps) > 0 && n.isPrimary() && !x.watched() {
			add(xa.Testimony{Witness: xa.ClientWitness, Says: describeSteps(steps)}, n)
		}
		if n.binlog != nil {
			add(describeTimeline(n, xid, about), n)
		}
		if len(n.snapshots) > 0 {
			add(xa.Testimony{Witness: xa.EngineWitness, Says: x.describeEngine(n, xid)}, n)
		}
		if n.final != nil && isStuck(n.final.Applier) {
			add(xa.Testimony{Witness: xa.ApplierWitness, Says: describeApplier(n)}, n)
		}
	}
	return all
}

func isStuck(applier *xa.Applier) bool {
	return applier != nil && (applier.State == xa.Stopped || applier.State == xa.Blocked)
}

// involves reports whether any witness places a branch on a shard.
func (x *index) involves(shard string, xid xa.XID) bool {
	if len(x.steps[shard][xid]) > 0 {
		return true
	}
	if op := x.transferByGtrid[xid.Gtrid]; op != nil && slices.Contains(shardsOf(op), shard) {
		return true
	}

	lists := func(snap *snapshot) bool { return snap.listed[xid] }
	for _, n := range x.nodes {
		if n.shard.Name != shard {
			continue
		}
		if len(n.branches.Timeline(xid)) > 0 || slices.ContainsFunc(n.snapshots, lists) {
			return true
		}
	}
	return false
}

func describeOp(op *xa.Op) string {
	legs := make([]string, len(op.Legs))
	for i, leg := range op.Legs {
		legs[i] = fmt.Sprintf("%+d to account %d on %s", leg.Amount, leg.Account, leg.Shard)
	}
	outcome := string(op.Outcome)
	if outcome == "" {
		outcome = "never answered"
	}
	return fmt.Sprintf("transfer %d (%s): %s", op.ID, strings.Join(legs, ", "), outcome)
}

func (x *index) describeDecision(xid xa.XID, op *xa.Op) string {
	decision, decided := x.decisions[xid.Gtrid]
	switch {
	case decided && decision.Commit && decision.At > 0:
		return "decided to commit at " + english.Clock(decision.At)
	case decided && decision.Commit:
		return "decided to commit"
	case decided:
		return "decided to roll back"
	case x.watched() && len(x.Proxy.Decisions) == 0:
		return "" // its statements speak for it
	case x.Proxy != nil:
		return "its log has no decision, which proves nothing"
	case op != nil && (len(shardsOf(op)) > 1 || op.Outcome == xa.Failed):
		return "no decision to commit, which means roll back"
	case op != nil:
		return "one shard, so no decision to log"
	default:
		return ""
	}
}

func describeSteps(steps []xa.Step) string {
	var parts []string
	for _, step := range steps {
		if step.Verb == xa.Start || step.Verb == xa.End {
			continue
		}
		answer := "ok"
		if step.Code != 0 {
			answer = fmt.Sprintf("error %d", step.Code)
		} else if step.Outcome != xa.OK {
			answer = "no answer"
		}
		parts = append(parts, fmt.Sprintf("%s at %s: %s", step.Verb.Statement(), english.Clock(step.Sent), answer))
	}
	if len(parts) == 0 {
		return "sent no prepare, commit or rollback"
	}

	const shown = 6
	if len(parts) > shown {
		last := parts[len(parts)-1]
		omitted := fmt.Sprintf("%d more", len(parts)-shown)
		parts = append(parts[:shown-1], omitted, last)
	}
	return strings.Join(parts, "; ")
}

func describeGroup(group *xa.Group) string {
	return fmt.Sprintf("%s at %s", group.Verb.Statement(), group.At)
}

// describeTimeline sets apart what was logged only after the symptom was seen.
func describeTimeline(n *node, xid xa.XID, about *symptom) xa.Testimony {
	t := xa.Testimony{Witness: xa.BinlogWitness}
	groups := n.branches.Timeline(xid)
	if len(groups) == 0 && about.node == n && about.branch.group != nil {
		groups = []*xa.Group{about.branch.group}
	}

	var before, later []string
	for _, group := range groups {
		if about.node == n && about.snapshot != nil && group.At.Compare(about.snapshot.BinlogEnd) >= 0 {
			later = append(later, describeGroup(group))
		} else {
			before = append(before, describeGroup(group))
			t.Position = group.At
		}
	}

	t.Says = strings.Join(before, "; ")
	if len(before) == 0 {
		t.Says = "nothing"
	}
	if len(later) > 0 {
		t.Says += "; after recovery, " + strings.Join(later, "; ")
	}
	return t
}

func when(snap *snapshot) string {
	if snap.Stage == xa.Restarted {
		return "after the restart"
	}
	return "at the end"
}

func (x *index) describeEngine(n *node, xid xa.XID) string {
	var parts []string
	for _, snap := range n.snapshots {
		state := "not in XA RECOVER"
		b := x.branchAt(n, snap, xid)
		switch {
		case b.listed:
			state = "prepared"
		case !snap.settled(): // its rows were not read
		case b.applied == yes:
			state = "committed"
		case b.applied == no:
			state = "not in XA RECOVER, and no rows"
		}
		parts = append(parts, when(snap)+": "+state)
	}
	return strings.Join(parts, "; ")
}

// describeApplier says how a replica's applier stood at the end.
func describeApplier(replica *node) string {
	applier := replica.final.Applier
	switch applier.State {
	case xa.Stopped:
		return fmt.Sprintf("stopped at %s with error %d: %s", applier.Position, applier.Code, xa.Printable(applier.Error))
	case xa.Blocked:
		return fmt.Sprintf("is blocked at %s: %s", applier.Position, xa.Printable(applier.Error))
	case xa.CaughtUp:
		return "has applied all that " + replica.upstreamTitle() + " logged"
	default:
		return "is behind"
	}
}
