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
	s := newStory(round)
	var xids []xa.XID
	if op := s.transfers[gtrid]; op != nil {
		xids = append(xids, op.XID)
	}
	for _, n := range s.nodes {
		xids = slices.AppendSeq(xids, maps.Keys(n.timelines))
		xids = slices.AppendSeq(xids, maps.Keys(s.steps[n.shard.Name]))
		for _, v := range n.snapshots {
			xids = append(xids, v.Prepared...)
		}
	}
	trace := map[xa.XID][]xa.Testimony{}
	for _, xid := range xids {
		if xid.Gtrid == gtrid && trace[xid] == nil {
			trace[xid] = s.testimonies(xid, &symptom{})
		}
	}
	if _, decided := s.decisions[gtrid]; decided && len(trace) == 0 {
		trace[xa.NewXID(gtrid)] = s.testimonies(xa.NewXID(gtrid), &symptom{})
	}
	return trace
}

// testimonies tells a branch's story on every shard that it touched, and marks the conflict that about names.
func (s *story) testimonies(xid xa.XID, about *symptom) []xa.Testimony {
	var all []xa.Testimony
	add := func(t xa.Testimony, n *node) {
		if n != nil {
			t.Node = n.name
		}
		t.Conflict = slices.Contains(about.between[:], t.Witness) && (n == about.node || t.Witness == xa.CoordinatorWitness)
		all = append(all, t)
	}
	op := s.transfers[xid.Gtrid]
	if op != nil {
		add(xa.Testimony{Witness: xa.ClientWitness, Says: describeOp(op)}, nil)
	}
	if says := s.describeDecision(xid, op); says != "" {
		add(xa.Testimony{Witness: xa.CoordinatorWitness, Says: says}, nil)
	}
	for _, n := range s.nodes {
		if !s.involves(n.shard.Name, xid) {
			continue
		}
		if steps := s.steps[n.shard.Name][xid]; len(steps) > 0 && n.isPrimary() {
			add(xa.Testimony{Witness: xa.ClientWitness, Says: describeSteps(steps)}, n)
		}
		if n.binlog != nil {
			add(describeTimeline(n, xid, about), n)
		}
		if len(n.snapshots) > 0 {
			add(xa.Testimony{Witness: xa.EngineWitness, Says: s.describeEngine(n, xid)}, n)
		}
		if n.final != nil && n.final.Applier != nil && (n.final.Applier.State == xa.Stopped || n.final.Applier.State == xa.Blocked) {
			add(xa.Testimony{Witness: xa.ApplierWitness, Says: describeApplier(n.final.Applier)}, n)
		}
	}
	return all
}

func (s *story) involves(shard string, xid xa.XID) bool {
	if op := s.transfers[xid.Gtrid]; len(s.steps[shard][xid]) > 0 || (op != nil && slices.Contains(shardsOf(op), shard)) {
		return true
	}
	return slices.ContainsFunc(s.nodes, func(n *node) bool {
		return n.shard.Name == shard && (len(n.timelines[xid]) > 0 || slices.ContainsFunc(n.snapshots, func(v *view) bool { return v.listed[xid] }))
	})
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

func (s *story) describeDecision(xid xa.XID, op *xa.Op) string {
	decision, decided := s.decisions[xid.Gtrid]
	switch {
	case decided && decision.Commit && decision.At > 0:
		return "decided to commit at " + english.Clock(decision.At)
	case decided && decision.Commit:
		return "decided to commit"
	case decided:
		return "decided to roll back"
	case s.Proxy != nil:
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
		parts = append(parts[:shown-1], fmt.Sprintf("%d more", len(parts)-shown), parts[len(parts)-1])
	}
	return strings.Join(parts, "; ")
}

func describeGroup(group *xa.Group) string {
	return fmt.Sprintf("%s at %s", group.Verb.Statement(), group.At)
}

// describeTimeline sets apart what was logged only after the symptom was seen.
func describeTimeline(n *node, xid xa.XID, about *symptom) xa.Testimony {
	t := xa.Testimony{Witness: xa.BinlogWitness}
	groups := n.timelines[xid]
	if len(groups) == 0 && about.node == n && about.branch.group != nil {
		groups = []*xa.Group{about.branch.group}
	}
	var before, later []string
	for _, group := range groups {
		if about.node == n && about.view != nil && group.At.Compare(about.view.BinlogEnd) >= 0 {
			later = append(later, describeGroup(group))
		} else {
			before, t.Position = append(before, describeGroup(group)), group.At
		}
	}
	if t.Says = strings.Join(before, "; "); len(before) == 0 {
		t.Says = "nothing"
	}
	if len(later) > 0 {
		t.Says += "; after recovery, " + strings.Join(later, "; ")
	}
	return t
}

func when(v *view) string {
	if v.Stage == xa.Restarted {
		return "after the restart"
	}
	return "at the end"
}

func (s *story) describeEngine(n *node, xid xa.XID) string {
	var parts []string
	for _, v := range n.snapshots {
		state := "not in XA RECOVER"
		switch b := s.branchAt(n, v, xid); {
		case b.listed:
			state = "prepared"
		case !v.settled():
		case b.applied == yes:
			state = "committed"
		case b.applied == no:
			state = "not in XA RECOVER, and no rows"
		}
		parts = append(parts, when(v)+": "+state)
	}
	return strings.Join(parts, "; ")
}

func describeApplier(applier *xa.Applier) string {
	switch applier.State {
	case xa.Stopped:
		return fmt.Sprintf("stopped at %s with error %d: %s", applier.Position, applier.Code, xa.Printable(applier.Error))
	case xa.Blocked:
		return fmt.Sprintf("is blocked at %s: %s", applier.Position, xa.Printable(applier.Error))
	case xa.CaughtUp:
		return "has applied all that its primary logged"
	default:
		return "is behind"
	}
}
