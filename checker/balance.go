package checker

import (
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
	allShardsKnown := true
	for _, n := range j.nodes {
		if !n.isPrimary() {
			continue
		}
		if n.opening == nil || n.final == nil {
			j.gap(checkBalances, n.name, "its accounts are unknown at the start or at the end")
			allShardsKnown = false
			continue
		}
		j.ran(checkBalances)
		j.checkEntries(n)
		drift += j.checkAccounts(n)
		opening += total(n.opening)
		closing += total(n.final)
	}
	if allShardsKnown {
		j.checkTotal(opening, closing, drift)
		j.checkTotalReads(opening)
	}
}

func total(snap *snapshot) (sum int64) {
	for _, account := range snap.Accounts {
		sum += account.Amount
	}
	return sum
}

func balances(snap *snapshot) map[int]xa.Balance {
	byID := make(map[int]xa.Balance, len(snap.Accounts))
	for _, account := range snap.Accounts {
		byID[account.ID] = account.Balance
	}
	return byID
}

func (j *judge) reportMismatch(root *symptom, n *node, summary string, traits ...string) {
	j.report(root, &symptom{
		kind:      xa.BalanceMismatch,
		node:      n,
		summary:   summary,
		blame:     xa.BlameUnknown,
		traits:    traits,
		snapshot:  n.final,
		witnesses: []xa.Testimony{{Witness: xa.EngineWitness, Node: n.name, Says: summary, Conflict: true}},
	})
}

func accountTrait(id int) string { return fmt.Sprintf("account:%d", id) }

// rootOfAccount returns a root cause that concerns a transfer to or from an account, or else the account itself; or nil.
func (j *judge) rootOfAccount(id int) *symptom {
	if root := j.rootOfLeg(func(leg xa.Leg) bool { return leg.Account == id }); root != nil {
		return root
	}
	return j.findRoot(func(root *symptom) bool { return slices.Contains(root.traits, accountTrait(id)) })
}

// checkEntries checks that a transfer's ledger rows on a shard are exactly its legs there.
func (j *judge) checkEntries(n *node) {
	for _, id := range slices.Sorted(maps.Keys(n.final.ledger)) {
		op := j.transferByID[id]
		if op == nil {
			j.reportMismatch(nil, n, fmt.Sprintf("the ledger has transfer %d, which no client sent", id))
			continue
		}

		var want []xa.Entry
		for _, leg := range op.Legs {
			if leg.Shard == n.shard.Name {
				want = append(want, xa.Entry{Transfer: id, Account: leg.Account, Amount: leg.Amount})
			}
		}
		got := n.final.ledger[id]
		if sameEntries(got, want) {
			continue
		}
		j.report(j.rootByGtrid[op.XID.Gtrid], &symptom{
			kind:     xa.BalanceMismatch,
			node:     n,
			summary:  fmt.Sprintf("%s: the ledger has the rows %v (transfer, account, amount), not %v", op.XID, got, want),
			blame:    xa.BlameUnknown,
			snapshot: n.final,
			xid:      op.XID,
		})
	}
}

// sameEntries compares ledger rows in any order.
func sameEntries(got, want []xa.Entry) bool {
	for _, entry := range want {
		if !slices.Contains(got, entry) {
			return false
		}
	}
	return len(got) == len(want)
}

// checkAccounts checks that each account holds its opening balance plus its ledger rows.
// It returns the drift: the money that appeared with no ledger row.
func (j *judge) checkAccounts(n *node) (drift int64) {
	want := balances(n.opening)
	for _, entry := range n.final.Ledger {
		balance := want[entry.Account]
		balance.Amount += entry.Amount
		balance.Version++
		want[entry.Account] = balance
	}

	got := balances(n.final)
	for _, id := range keysOfBoth(got, want) {
		surplus := got[id].Amount - want[id].Amount
		drift += surplus
		overAllRounds := n.final.Lifetime[id]
		overAllRounds.Amount += j.Bank.Deposit

		switch {
		case got[id] != want[id]:
			root := j.rootOfLeg(func(leg xa.Leg) bool { return leg.Account == id && leg.Amount == surplus })
			summary := fmt.Sprintf("account %d holds %s, but its ledger gives %s", id, got[id], want[id])
			j.reportMismatch(root, n, summary, accountTrait(id))
		case n.final.Lifetime != nil && got[id] != overAllRounds:
			summary := fmt.Sprintf("account %d holds %s, but its ledger over all rounds gives %s", id, got[id], overAllRounds)
			j.reportMismatch(nil, n, summary, accountTrait(id))
		}
	}
	return drift
}

// checkTotal checks that the total over all shards has not changed. A wrong total
// is a consequence only if what has been reported accounts for it to the unit:
// the drift of single accounts, and the transfers that were applied in part.
func (j *judge) checkTotal(opening, closing, drift int64) {
	if opening == closing {
		return
	}

	var root *symptom
	unexplained := closing - opening - drift
	for _, id := range slices.Sorted(maps.Keys(j.transferByID)) {
		op := j.transferByID[id]
		imbalance := j.imbalance(op)
		if imbalance == 0 {
			continue
		}
		inDoubt := func(shard string) bool { return j.mayHold(j.primaries[shard], op) }
		switch {
		case j.rootByGtrid[op.XID.Gtrid] != nil:
			root = j.rootByGtrid[op.XID.Gtrid]
			unexplained -= imbalance
		case slices.ContainsFunc(shardsOf(op), inDoubt):
			// The rest of the transfer is still prepared. That is no error, so its applied part does not count.
			closing -= imbalance
			unexplained -= imbalance
		}
	}
	if opening == closing {
		return
	}

	switch {
	case unexplained != 0:
		root = nil
	case root == nil: // the drift alone accounts for it
		root = j.findRoot(func(root *symptom) bool { return root.kind == xa.BalanceMismatch })
	}
	j.reportMismatch(root, j.nodeFor(root), fmt.Sprintf("the total over all shards went from %d to %d", opening, closing))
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
	var wrong []xa.Op
	for _, op := range j.Ops {
		if op.Type == xa.ReadTotal && op.Outcome == xa.OK && op.Total != want {
			wrong = append(wrong, op)
		}
	}
	if len(wrong) == 0 {
		return
	}

	read := wrong[0]
	root := j.findRoot(func(root *symptom) bool {
		op := j.transferByGtrid[root.xid.Gtrid]
		readMayHaveSeenPart := op != nil && op.Start < read.End && len(shardsOf(op)) > 1
		return root.kind == xa.BalanceMismatch || readMayHaveSeenPart
	})
	summary := fmt.Sprintf("a locking read at %s saw a total of %d, not %d (wrong reads: %d)",
		english.Clock(read.End), read.Total, want, len(wrong))
	j.report(root, &symptom{
		kind:      xa.BalanceMismatch,
		node:      j.nodeFor(root),
		summary:   summary,
		at:        read.End,
		witnesses: []xa.Testimony{{Witness: xa.ClientWitness, Says: summary, Conflict: true}},
	})
}
