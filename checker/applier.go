package checker

import (
	"fmt"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

// reportStuck reports an applier that has stopped or is blocked, under the root that explains it.
func (j *judge) reportStuck(n *node, applier *xa.Applier) {
	says := describeApplier(applier)
	trait := fmt.Sprintf("error:%d", applier.Code)
	blocked := applier.State == xa.Blocked || applier.Code == xa.CodeLockWaitTimeout
	if blocked {
		trait = "blocked"
	}
	root := j.first(func(root *symptom) bool {
		return root.explains(n) && !root.xid.IsZero() && strings.Contains(applier.Error, root.xid.SQL())
	})
	if root == nil {
		root = j.first(func(root *symptom) bool {
			switch {
			case !root.explains(n):
				return false
			case blocked: // by the locks of a branch that nothing will finish
				return n.final.listed[root.xid]
			case applier.Code == xa.CodeUnknownXID: // by a completion for a branch that it lacks
				return root.node == n || root.kind == xa.BinlogMalformed ||
					slices.ContainsFunc(root.consequences, func(c xa.Consequence) bool { return c.Kind == xa.BinlogMalformed })
			default:
				return true
			}
		})
	}
	s := &symptom{
		kind: xa.ReplicaStopped, node: n, view: n.final, traits: []string{trait}, summary: "its applier " + says,
		witnesses: []xa.Testimony{{Witness: xa.ApplierWitness, Node: n.name, Says: says, Conflict: true}},
	}
	if blocked {
		j.explainBlock(s, applier.Position)
	} else if _, failed, named := strings.Cut(applier.Error, "Query: '"); named && root == nil {
		if _, xid, ok := xa.ParseStatement(failed); ok {
			s.xid, s.between, s.witnesses = xid, [2]xa.Witness{xa.ApplierWitness}, nil
		}
	}
	if len(n.final.Prepared) > 0 && s.xid.IsZero() {
		s.witnesses = append(s.witnesses, xa.Testimony{Witness: xa.EngineWitness, Node: n.name, Says: "XA RECOVER lists " + english.Some(texts(n.final.Prepared))})
	}
	j.report(root, s)
}

// explainBlock shows, if the primary's binlog does, that a transaction was logged
// before the completion of a branch whose locks it needs.
func (j *judge) explainBlock(s *symptom, at xa.Position) {
	primary := j.primaries[s.node.shard.Name]
	if primary.binlog == nil {
		return
	}
	groups := primary.binlog.Groups
	next := slices.IndexFunc(groups, func(g xa.Group) bool {
		if s.node.final.listed[g.XID] {
			return false // already applied: the position of parallel appliers lags
		}

		return g.At.Compare(at) >= 0 && (g.Verb == xa.Prepare || g.Verb == xa.OnePhase || g.Verb == xa.LocalCommit)
	})
	if next < 0 {
		return
	}
	if len(groups[next].Statements) > 0 {
		s.traits = append(s.traits, "statement-format")
	}
	waiter := j.transfers[j.branchOf(primary.shard.Name, &groups[next]).Gtrid]
	for _, xid := range s.node.final.Prepared {
		timeline, holder := primary.timelines[xid], j.transfers[xid.Gtrid]
		if len(timeline) < 2 || timeline[len(timeline)-1].At.Compare(groups[next].At) < 0 {
			continue
		}
		says := fmt.Sprintf("%s comes before this branch's %s", describeGroup(&groups[next]), describeGroup(timeline[len(timeline)-1]))
		if holder != nil && waiter != nil {
			shared := slices.IndexFunc(holder.Legs, func(held xa.Leg) bool {
				return held.Shard == primary.shard.Name && slices.ContainsFunc(waiter.Legs, func(leg xa.Leg) bool { return leg.Account == held.Account })
			})
			if shared < 0 {
				continue
			}
			says = fmt.Sprintf("transfer %d's %s, though both lock account %d", waiter.ID, says, holder.Legs[shared].Account)
		} else if len(s.node.final.Prepared) > 1 {
			return // any of them may hold the lock
		}
		if completion := timeline[len(timeline)-1]; len(groups[next].Statements) == 0 && (holder != nil || j.overtook(primary, &groups[next], completion)) {
			s.traits = append(s.traits, "commit-overtaken")
		}
		s.xid, s.between = xid, [2]xa.Witness{xa.ApplierWitness}
		s.witnesses = []xa.Testimony{{Witness: xa.BinlogWitness, Node: primary.name, Says: says, Position: groups[next].At, Conflict: true}}
		return
	}
}

// overtook reports whether a script had already asked for a branch's completion when it ended another transaction.
func (j *judge) overtook(primary *node, waiter, completion *xa.Group) bool {
	steps := j.steps[primary.shard.Name]
	asked := slices.IndexFunc(steps[completion.XID], func(step xa.Step) bool { return step.Verb == completion.Verb })
	ended := slices.IndexFunc(steps[waiter.XID], func(step xa.Step) bool { return step.Verb == waiter.Verb })
	if asked >= 0 && ended >= 0 {
		return steps[completion.XID][asked].Sent < steps[waiter.XID][ended].Done
	}
	// A plain transaction leaves no step, but one that overtook lies right before.
	at := slices.IndexFunc(primary.binlog.Groups, func(g xa.Group) bool { return g.At == waiter.At })
	return waiter.XID.IsZero() && primary.binlog.Groups[at+1].At == completion.At
}

func texts(xids []xa.XID) []string {
	names := make([]string, len(xids))
	for i, xid := range xids {
		names[i] = xid.String()
	}
	return names
}
