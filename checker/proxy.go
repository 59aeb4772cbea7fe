package checker

import (
	"fmt"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

// nameTransfers gives a proxy's transfers the XIDs under which their ledger rows
// were sent or logged. One that was neither gets a made-up XID.
func (x *index) nameTransfers() {
	x.Ops = slices.Clone(x.Ops)
	for i := range x.Ops {
		if op := &x.Ops[i]; op.Type == xa.Transfer {
			x.transferByID[op.ID] = op
		}
	}
	x.separateReusedXIDs()

	for _, shard := range x.Shards {
		x.proxyXIDs[shard.Name] = map[uint64]xa.XID{}
		for _, step := range x.Steps {
			if step.Shard == shard.Name {
				x.nameBranch(shard.Name, x.transferByID[step.Transfer], step.XID)
			}
		}
		for _, name := range shard.Nodes() {
			groups := x.Binlogs[name].Groups
			for i := range groups {
				x.nameBranch(shard.Name, x.transferIn(&groups[i]), groups[i].XID)
			}
		}
	}

	for _, op := range x.transferByID {
		if op.XID.IsZero() {
			op.XID = xa.NewXID(fmt.Sprintf("transfer %d", op.ID))
		}
	}
	for _, decision := range x.Proxy.Decisions {
		x.decisions[decision.XID.Gtrid] = xa.Decision{Gtrid: decision.XID.Gtrid, Commit: decision.Commit}
	}
}

// nameBranch ties an XID to a transfer, if both are known. Of several tries at one transfer, the last counts.
func (x *index) nameBranch(shard string, op *xa.Op, xid xa.XID) {
	if op == nil || xid.IsZero() {
		return
	}
	op.XID = xid
	x.proxyXIDs[shard][op.ID] = xid
	x.transferByGtrid[xid.Gtrid] = op
}

// xidOn returns the XID of a transfer's branch on a shard. A proxy may give each branch its own bqual.
func (x *index) xidOn(shard string, op *xa.Op) xa.XID {
	if xid, ok := x.proxyXIDs[shard][op.ID]; ok {
		return xid
	}
	return op.XID
}

// ours reports whether a branch is this run's to judge. On shared servers, other people's are not.
func (x *index) ours(xid xa.XID) bool {
	if !x.Shared || x.transferByGtrid[xid.Gtrid] != nil {
		return true
	}
	return x.Bank.Prefix != "" && strings.HasPrefix(xid.Gtrid, x.Bank.Prefix)
}

// checkProxied holds what a proxy told its clients against the primaries, where its
// statements to them are unknown. So is then whose fault a loss is.
func (j *judge) checkProxied() {
	if j.Proxy == nil || j.watched() {
		return
	}
	for i := range j.Ops {
		if op := &j.Ops[i]; op.Type == xa.Transfer {
			j.ran(checkPromises)
			j.checkProxiedTransfer(op)
		}
	}
}

func (j *judge) checkProxiedTransfer(op *xa.Op) {
	var missingOn []*node // the primaries that have neither its rows nor, possibly, its branch
	appliedSomewhere := false
	for _, shard := range shardsOf(op) {
		n := j.primaries[shard]
		if n.final == nil {
			continue
		}
		if len(n.final.ledger[op.ID]) > 0 {
			appliedSomewhere = true
		} else if !j.mayHold(n, op) {
			missingOn = append(missingOn, n)
		}
	}

	var kind xa.Kind
	switch {
	case op.Outcome == xa.OK:
		kind = xa.CommitLost
	case appliedSomewhere:
		kind = xa.AtomicityBroken
	default:
		return // it was neither promised nor applied
	}

	for _, n := range missingOn {
		xid := j.xidOn(n.shard.Name, op)
		j.report(j.rootByGtrid[op.XID.Gtrid], &symptom{
			kind:     kind,
			node:     n,
			summary:  fmt.Sprintf("%s: %s", xid, kind.Meaning()),
			blame:    xa.BlameUnknown,
			snapshot: n.final,
			xid:      xid,
			conflict: clientAndEngine,
		})
	}
}

// mayHold reports whether a primary lists, at the end, a branch that is or could be a transfer's.
func (x *index) mayHold(n *node, op *xa.Op) bool {
	return slices.ContainsFunc(n.final.Prepared, func(xid xa.XID) bool {
		other := x.transferByGtrid[xid.Gtrid]
		return other == op || (other == nil && x.Proxy != nil)
	})
}
