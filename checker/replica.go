package checker

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

// checkReplicas holds each replica against its primary.
func (j *judge) checkReplicas() {
	for _, n := range j.nodes {
		primary := j.primaries[n.shard.Name]
		if n == primary || n.final == nil || n.final.Applier == nil || primary.final == nil {
			continue
		}
		j.ran(checkReplicas)
		switch applier := n.final.Applier; applier.State {
		case xa.CaughtUp:
			j.compare(n, primary)
		case xa.Stopped, xa.Blocked:
			j.noteHeld(n, primary)
			j.reportStuck(n, applier)
		case xa.Behind:
			j.noteHeld(n, primary)
			j.gap(checkReplicas, n.name, "it has not caught up, and is not proven stuck: "+applier.Error)
		}
	}
}

// noteHeld lists, under their roots, the branches that a replica will hold for ever.
func (j *judge) noteHeld(n, primary *node) {
	for _, xid := range n.final.Prepared {
		if root := j.rootOn(primary, xid); root != nil && root.kind == xa.PrepareLoggedNotInEngine {
			j.report(root, &symptom{kind: xa.DanglingBranch, node: n, summary: "the replica holds the branch, and no completion will reach it"})
		}
	}
}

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
	}
	if len(n.final.Prepared) > 0 && s.xid.IsZero() {
		s.witnesses = append(s.witnesses, xa.Testimony{Witness: xa.EngineWitness, Node: n.name, Says: "XA RECOVER lists " + some(texts(n.final.Prepared))})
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
	next := slices.IndexFunc(groups, func(g xa.Group) bool { return g.At.Compare(at) >= 0 && (g.Verb == xa.Prepare || g.Verb == xa.OnePhase || g.Verb == xa.LocalCommit) })
	if next < 0 {
		return
	}
	waiter := j.transfers[j.branchOf(&groups[next]).Gtrid]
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
		s.xid, s.between = xid, [2]xa.Witness{xa.ApplierWitness}
		s.witnesses = []xa.Testimony{{Witness: xa.BinlogWitness, Node: primary.name, Says: says, Position: groups[next].At, Conflict: true}}
		return
	}
}

func texts(xids []xa.XID) []string {
	names := make([]string, len(xids))
	for i, xid := range xids {
		names[i] = xid.String()
	}
	return names
}

// compare files each difference under the root that explains it, and makes one finding of the rest.
func (j *judge) compare(n, primary *node) {
	var unexplained []string
	differs := func(root *symptom, what string) {
		if root == nil {
			unexplained = append(unexplained, what)
			return
		}
		j.report(root, &symptom{kind: xa.ReplicaDiverged, node: n, summary: "unlike its primary, it " + what})
	}
	j.noteHeld(n, primary)
	mine, theirs := n.final, primary.final
	for _, xid := range mine.Prepared {
		if root := j.rootOf[xid.Gtrid]; !theirs.listed[xid] && (root == nil || root.kind != xa.PrepareLoggedNotInEngine) {
			differs(root, fmt.Sprintf("holds %s prepared", xid))
		}
	}
	for _, xid := range theirs.Prepared {
		if !mine.listed[xid] && n.shard.LogsPrepares && !j.branchAt(primary, theirs, xid).empty {
			differs(j.rootOf[xid.Gtrid], fmt.Sprintf("does not hold %s prepared", xid))
		}
	}
	for _, id := range differingKeys(mine.ledger, theirs.ledger, slices.Equal) {
		var root *symptom
		if op := j.byID[id]; op != nil {
			root = j.rootOf[op.XID.Gtrid]
		}
		differs(root, fmt.Sprintf("has %d ledger rows of transfer %d, not %d", len(mine.ledger[id]), id, len(theirs.ledger[id])))
	}
	myBalances, theirBalances := balances(mine), balances(theirs)
	for _, id := range differingKeys(myBalances, theirBalances, func(a, b xa.Balance) bool { return a == b }) {
		differs(j.rootOfAccount(id), fmt.Sprintf("has %s in account %d, not %s", myBalances[id], id, theirBalances[id]))
	}
	if mine.Lifetime != nil && theirs.Lifetime != nil && len(j.roots)+len(unexplained) == 0 && !maps.Equal(mine.Lifetime, theirs.Lifetime) {
		differs(nil, "has other ledger rows from earlier rounds")
	}
	rows := exactContent(mine.Tables)
	if rows.add(exactContent(theirs.Tables), -1); len(rows) > 0 {
		differs(j.first(func(root *symptom) bool { return root.explains(n) }), rows.String())
	}
	if len(unexplained) > 0 {
		says := some(unexplained)
		j.report(nil, &symptom{
			kind: xa.ReplicaDiverged, node: n, view: mine, summary: "it has caught up, but unlike its primary it " + says,
			witnesses: []xa.Testimony{
				{Witness: xa.ApplierWitness, Node: n.name, Says: describeApplier(mine.Applier), Conflict: true},
				{Witness: xa.EngineWitness, Node: n.name, Says: says, Conflict: true},
			},
		})
	}
}

// exactContent keeps every cell, since two engines print a value alike.
func exactContent(tables []xa.Table) bag {
	layouts := map[string]*xa.Table{}
	for _, table := range tables {
		layouts[table.Name] = &xa.Table{Name: table.Name, Columns: make([]xa.Column, len(table.Columns))}
	}
	return content(layouts, tables)
}

func differingKeys[K int | uint64, V any](a, b map[K]V, equal func(V, V) bool) []K {
	keys := slices.Concat(slices.Collect(maps.Keys(a)), slices.Collect(maps.Keys(b)))
	keys = slices.DeleteFunc(keys, func(key K) bool { return equal(a[key], b[key]) })
	slices.Sort(keys)
	return slices.Compact(keys)
}
