package checker

import (
	"fmt"
	"maps"
	"slices"

	"github.com/xachaos/xachaos/internal/text/english"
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
		says := english.Some(unexplained)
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
