package checker

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

// checkBalances checks each account against its ledger, the total, and the locking reads of it.
func (j *judge) checkBalances() {
	if j.Bank == nil {
		return
	}
	var opening, closing, drift int64
	whole := true
	for _, n := range j.nodes {
		if !n.isPrimary() {
			continue
		}
		if n.opening == nil || n.final == nil {
			j.gap(checkBalances, n.name, "its accounts are unknown at the start or at the end")
			whole = false
			continue
		}
		j.ran(checkBalances)
		j.checkEntries(n)
		drift += j.checkAccounts(n)
		opening, closing = opening+total(n.opening), closing+total(n.final)
	}
	if whole {
		j.checkTotal(opening, closing, drift)
		j.checkTotalReads(opening)
	}
}

func total(v *view) (sum int64) {
	for _, account := range v.Accounts {
		sum += account.Amount
	}
	return sum
}

func balances(v *view) map[int]xa.Balance {
	byID := make(map[int]xa.Balance, len(v.Accounts))
	for _, account := range v.Accounts {
		byID[account.ID] = account.Balance
	}
	return byID
}

func (j *judge) mismatch(root *symptom, n *node, summary string, traits ...string) {
	j.report(root, &symptom{
		kind: xa.BalanceMismatch, node: n, view: n.final, summary: summary, blame: xa.BlameUnknown, traits: traits,
		witnesses: []xa.Testimony{{Witness: xa.EngineWitness, Node: n.name, Says: summary, Conflict: true}},
	})
}

func accountTrait(id int) string { return fmt.Sprintf("account:%d", id) }

// rootOfAccount returns a root that concerns an account, or a transfer that touched it; or nil.
func (j *judge) rootOfAccount(id int) *symptom {
	return cmp.Or(
		j.touching(func(leg xa.Leg) bool { return leg.Account == id }),
		j.first(func(root *symptom) bool { return slices.Contains(root.traits, accountTrait(id)) }))
}

// checkEntries checks that a transfer's ledger rows on a shard are exactly its legs there.
func (j *judge) checkEntries(n *node) {
	for _, id := range slices.Sorted(maps.Keys(n.final.ledger)) {
		op := j.byID[id]
		if op == nil {
			j.mismatch(nil, n, fmt.Sprintf("the ledger has transfer %d, which no client sent", id))
			continue
		}
		var want []xa.Entry
		for _, leg := range op.Legs {
			if leg.Shard == n.shard.Name {
				want = append(want, xa.Entry{Transfer: id, Account: leg.Account, Amount: leg.Amount})
			}
		}
		got := n.final.ledger[id]
		if len(got) != len(want) || slices.ContainsFunc(want, func(entry xa.Entry) bool { return !slices.Contains(got, entry) }) {
			summary := fmt.Sprintf("%s: the ledger has the rows %v (transfer, account, amount), not %v", op.XID, got, want)
			j.report(j.rootOf[op.XID.Gtrid], &symptom{kind: xa.BalanceMismatch, node: n, xid: op.XID, view: n.final, summary: summary, blame: xa.BlameUnknown})
		}
	}
}

// checkAccounts returns the money that appeared with no ledger row.
func (j *judge) checkAccounts(n *node) (drift int64) {
	want, got := balances(n.opening), balances(n.final)
	for _, entry := range n.final.Ledger {
		want[entry.Account] = xa.Balance{Amount: want[entry.Account].Amount + entry.Amount, Version: want[entry.Account].Version + 1}
	}
	ids := slices.Concat(slices.Collect(maps.Keys(want)), slices.Collect(maps.Keys(got)))
	slices.Sort(ids)
	for _, id := range slices.Compact(ids) {
		surplus := got[id].Amount - want[id].Amount
		drift += surplus
		ever := n.final.Lifetime[id]
		ever.Amount += j.Bank.Deposit
		switch {
		case got[id] != want[id]:
			root := j.touching(func(leg xa.Leg) bool { return leg.Account == id && leg.Amount == surplus })
			j.mismatch(root, n, fmt.Sprintf("account %d holds %s, but its ledger gives %s", id, got[id], want[id]), accountTrait(id))
		case n.final.Lifetime != nil && got[id] != ever:
			j.mismatch(nil, n, fmt.Sprintf("account %d holds %s, but its ledger over all rounds gives %s", id, got[id], ever), accountTrait(id))
		}
	}
	return drift
}

// checkTotal files a wrong total under the findings that account for it to the unit.
func (j *judge) checkTotal(opening, closing, drift int64) {
	if opening == closing {
		return
	}
	var root *symptom
	unexplained := closing - opening - drift
	for _, id := range slices.Sorted(maps.Keys(j.byID)) {
		op := j.byID[id]
		inDoubt := func(shard string) bool { return j.mayHold(j.primaries[shard], op) }
		switch imbalance := j.imbalance(op); {
		case imbalance == 0:
		case j.rootOf[op.XID.Gtrid] != nil:
			unexplained, root = unexplained-imbalance, j.rootOf[op.XID.Gtrid]
		case slices.ContainsFunc(shardsOf(op), inDoubt):
			// The rest of it waits for a recovery that nobody promised.
			unexplained, closing = unexplained-imbalance, closing-imbalance
		}
	}
	if opening == closing {
		return
	}
	if unexplained != 0 {
		root = nil
	} else if root == nil {
		root = j.first(func(root *symptom) bool { return root.kind == xa.BalanceMismatch })
	}
	j.mismatch(root, j.nodeFor(root), fmt.Sprintf("the total over all shards went from %d to %d", opening, closing))
}

// nodeFor returns the node to name for a symptom of the whole cluster.
func (j *judge) nodeFor(root *symptom) *node {
	if root != nil {
		return root.node
	}
	return j.nodes[0]
}

// imbalance sums a transfer's ledger rows over all primaries.
func (j *judge) imbalance(op *xa.Op) (sum int64) {
	for _, n := range j.primaries {
		for _, entry := range n.final.ledger[op.ID] {
			sum += entry.Amount
		}
	}
	return sum
}

// checkTotalReads reports the first locking read that saw a wrong total, and counts the others.
func (j *judge) checkTotalReads(want int64) {
	wrong := slices.DeleteFunc(slices.Clone(j.Ops), func(op xa.Op) bool {
		return op.Type != xa.ReadTotal || op.Outcome != xa.OK || op.Total == want
	})
	if len(wrong) == 0 {
		return
	}
	read := wrong[0]
	root := j.first(func(root *symptom) bool {
		op := j.transfers[root.xid.Gtrid]
		return root.kind == xa.BalanceMismatch || (op != nil && op.Start < read.End && len(shardsOf(op)) > 1)
	})
	summary := fmt.Sprintf("a locking read at %s saw a total of %d, not %d (wrong reads: %d)", english.Clock(read.End), read.Total, want, len(wrong))
	j.report(root, &symptom{
		kind: xa.BalanceMismatch, node: j.nodeFor(root), at: read.End, summary: summary,
		witnesses: []xa.Testimony{{Witness: xa.ClientWitness, Says: summary, Conflict: true}},
	})
}
