package checker

import (
	"fmt"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

// nameTransfers gives a proxy's transfers the XIDs under which their ledger rows
// were logged. One that no binlog names gets a made-up XID.
func (s *story) nameTransfers() {
	s.Ops = slices.Clone(s.Ops)
	for i := range s.Ops {
		if op := &s.Ops[i]; op.Type == xa.Transfer {
			s.byID[op.ID] = op
		}
	}
	for _, shard := range s.Shards {
		s.named[shard.Name] = map[uint64]xa.XID{}
		for _, name := range shard.Nodes() {
			groups := s.Binlogs[name].Groups
			for i := range groups {
				if op := s.transferIn(&groups[i]); op != nil && !groups[i].XID.IsZero() {
					s.named[shard.Name][op.ID], s.transfers[groups[i].XID.Gtrid] = groups[i].XID, op
					op.XID = groups[i].XID
				}
			}
		}
	}
	for _, op := range s.byID {
		if op.XID.IsZero() {
			op.XID = xa.NewXID(fmt.Sprintf("transfer %d", op.ID))
		}
	}
	for _, decision := range s.Proxy.Decisions {
		s.decisions[decision.XID.Gtrid] = xa.Decision{Gtrid: decision.XID.Gtrid, Commit: decision.Commit}
	}
}

// xidOn returns the XID of a transfer's branch on a shard. A proxy may give each branch its own bqual.
func (s *story) xidOn(shard string, op *xa.Op) xa.XID {
	if xid, ok := s.named[shard][op.ID]; ok {
		return xid
	}
	return op.XID
}

// ours reports whether a branch is this run's to judge. On shared servers, other people's are not.
func (s *story) ours(xid xa.XID) bool {
	return !s.Shared || s.transfers[xid.Gtrid] != nil || (s.Bank.Prefix != "" && strings.HasPrefix(xid.Gtrid, s.Bank.Prefix))
}

// checkProxied holds what a proxy told its clients against the primaries. Its
// statements to them are unknown, and so is whose fault a loss is.
func (j *judge) checkProxied() {
	for i := range j.Ops {
		op := &j.Ops[i]
		if j.Proxy == nil || op.Type != xa.Transfer {
			continue
		}
		j.ran(checkPromises)
		var gone []*node
		applied := false
		for _, shard := range shardsOf(op) {
			switch n := j.primaries[shard]; {
			case n.final == nil:
			case len(n.final.ledger[op.ID]) > 0:
				applied = true
			case !j.mayHold(n, op):
				gone = append(gone, n)
			}
		}
		for _, n := range gone {
			s := &symptom{
				kind: xa.CommitLost, node: n, xid: j.xidOn(n.shard.Name, op), view: n.final, blame: xa.BlameUnknown, between: clientAndEngine,
			}
			if op.Outcome != xa.OK {
				s.kind = xa.AtomicityBroken
			}
			if s.summary = fmt.Sprintf("%s: %s", s.xid, s.kind.Meaning()); op.Outcome == xa.OK || applied {
				j.report(j.rootOf[op.XID.Gtrid], s)
			}
		}
	}
}

// mayHold reports whether a primary lists, at the end, a branch that is or could be a transfer's.
func (s *story) mayHold(n *node, op *xa.Op) bool {
	return slices.ContainsFunc(n.final.Prepared, func(xid xa.XID) bool {
		other := s.transfers[xid.Gtrid]
		return other == op || (other == nil && s.Proxy != nil)
	})
}
