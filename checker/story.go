package checker

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"

	"github.com/xachaos/xachaos/xa"
)

// story is a round's evidence, indexed.
type story struct {
	*xa.Round
	nodes     []*node // each primary before its replicas
	primaries map[string]*node
	transfers map[string]*xa.Op // by gtrid
	byID      map[uint64]*xa.Op
	decisions map[string]xa.Decision
	steps     map[string]map[xa.XID][]xa.Step // by shard, in the order sent
	named     map[string]map[uint64]xa.XID    // by shard and transfer: the XIDs that a proxy chose
}

// node is what is known about one server.
type node struct {
	name      string
	shard     xa.Shard
	snapshots []*view
	opening   *view // nil if missing, as is final
	final     *view
	binlog    *xa.Binlog // nil if unknown
	// timelines holds each branch's groups. A plain transaction counts if its ledger row names the branch.
	timelines map[xa.XID][]*xa.Group
	// unread is set if damage hides part of the binlog.
	unread bool
}

func (n *node) isPrimary() bool { return n.name == n.shard.Primary }

// view is a snapshot, indexed.
type view struct {
	*xa.Snapshot
	listed map[xa.XID]bool
	ledger map[uint64][]xa.Entry
	rows   *replay // of a script's tables; nil if there is none
}

// settled reports whether the server stood still, with its data read.
func (v *view) settled() bool {
	return v.Applier == nil || v.Applier.State == xa.CaughtUp || v.Stage == xa.Restarted
}

func newStory(evidence *xa.Round) *story {
	round := new(*evidence) // so that naming a proxy's transfers leaves the caller's round alone
	s := &story{
		Round: round, primaries: map[string]*node{}, transfers: map[string]*xa.Op{}, byID: map[uint64]*xa.Op{},
		decisions: map[string]xa.Decision{}, steps: map[string]map[xa.XID][]xa.Step{}, named: map[string]map[uint64]xa.XID{},
	}
	if round.Proxy != nil {
		s.nameTransfers()
	}
	for i := range round.Ops {
		if op := &round.Ops[i]; op.Type == xa.Transfer {
			s.transfers[op.XID.Gtrid], s.byID[op.ID] = op, op
		}
	}
	for _, decision := range round.Decisions {
		s.decisions[decision.Gtrid] = decision
	}
	for _, step := range slices.SortedStableFunc(slices.Values(round.Steps), func(a, b xa.Step) int { return cmp.Compare(a.Sent, b.Sent) }) {
		if s.steps[step.Shard] == nil {
			s.steps[step.Shard] = map[xa.XID][]xa.Step{}
		}
		s.steps[step.Shard][step.XID] = append(s.steps[step.Shard][step.XID], step)
	}
	for _, shard := range round.Shards {
		for _, name := range shard.Nodes() {
			n := s.newNode(name, shard)
			s.nodes = append(s.nodes, n)
			if n.isPrimary() {
				s.primaries[shard.Name] = n
			}
		}
	}
	return s
}

func (s *story) newNode(name string, shard xa.Shard) *node {
	n := &node{name: name, shard: shard, timelines: map[xa.XID][]*xa.Group{}}
	if binlog, ok := s.Binlogs[name]; ok {
		n.binlog = &binlog
		n.unread = slices.ContainsFunc(binlog.Flaws, func(flaw xa.Flaw) bool { return flaw.Unread })
		for i := range binlog.Groups {
			if xid := s.branchOf(shard.Name, &binlog.Groups[i]); !xid.IsZero() && s.ours(xid) {
				n.timelines[xid] = append(n.timelines[xid], &binlog.Groups[i])
			}
		}
	}
	for i := range s.Snapshots {
		if s.Snapshots[i].Node != name {
			continue
		}
		v := s.newView(s.Snapshots[i])
		switch v.Stage {
		case xa.Opening:
			n.opening = v
			continue
		case xa.Final:
			n.final = v
		case xa.Restarted:
		}
		v.rows = s.replayRows(n, v)
		n.snapshots = append(n.snapshots, v)
	}
	return n
}

func (s *story) newView(snapshot xa.Snapshot) *view {
	snapshot.Prepared = slices.DeleteFunc(slices.Clone(snapshot.Prepared), func(xid xa.XID) bool { return !s.ours(xid) })
	v := &view{Snapshot: &snapshot, listed: map[xa.XID]bool{}, ledger: map[uint64][]xa.Entry{}}
	for _, xid := range snapshot.Prepared {
		v.listed[xid] = true
	}
	for _, entry := range snapshot.Ledger {
		v.ledger[entry.Transfer] = append(v.ledger[entry.Transfer], entry)
	}
	return v
}

// ledgerInsert finds the transfer in a statement-format insert into the ledger.
var ledgerInsert = regexp.MustCompile(`(?i)INSERT INTO \S*ledger\W+transfer[^)]*\)\s*VALUES\s*\((\d+),`)

// branchOf returns the branch that a group in a shard's binlog belongs to, or the zero XID.
func (s *story) branchOf(shard string, group *xa.Group) xa.XID {
	if group.Verb != xa.LocalCommit || s.Bank == nil {
		return group.XID
	}
	if op := s.transferIn(group); op != nil {
		return s.xidOn(shard, op)
	}
	return xa.XID{}
}

// transferIn returns the transfer whose ledger row a group inserts, or nil.
func (s *story) transferIn(group *xa.Group) *xa.Op {
	var ids []string
	for _, change := range group.Changes {
		if change.Table == xa.LedgerTable && change.Before == nil && len(change.After) > 0 {
			ids = append(ids, change.After[0])
		}
	}
	for _, statement := range group.Statements {
		if match := ledgerInsert.FindStringSubmatch(statement); match != nil {
			ids = append(ids, match[1])
		}
	}
	for _, text := range ids {
		if id, err := strconv.ParseUint(text, 10, 64); err == nil && s.byID[id] != nil {
			return s.byID[id]
		}
	}
	return nil
}

// shardsOf returns the shards that an operation touches, in its order.
func shardsOf(op *xa.Op) []string {
	var shards []string
	for _, leg := range op.Legs {
		if !slices.Contains(shards, leg.Shard) {
			shards = append(shards, leg.Shard)
		}
	}
	return shards
}
