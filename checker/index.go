package checker

import (
	"regexp"
	"slices"
	"strconv"

	"github.com/xachaos/xachaos/internal/evidence/branchindex"
	"github.com/xachaos/xachaos/xa"
)

// index is a round's evidence, arranged for the questions that the checks ask.
type index struct {
	*xa.Round

	nodes      []*node // each after its upstream
	nodeByName map[string]*node
	primaries  map[string]*node // by shard

	transferByGtrid map[string]*xa.Op
	transferByID    map[uint64]*xa.Op
	decisions       map[string]xa.Decision          // by gtrid
	steps           map[string]map[xa.XID][]xa.Step // by shard and branch, in the order sent
	proxyXIDs       map[string]map[uint64]xa.XID    // by shard and transfer: the XIDs that a proxy chose
	realXIDs        map[xa.XID]xa.XID               // by alias, where it has reused them
}

func newIndex(round *xa.Round) *index {
	x := &index{
		Round:           new(*round), // a copy, so that naming a proxy's transfers leaves the caller's round alone
		nodeByName:      map[string]*node{},
		primaries:       map[string]*node{},
		transferByGtrid: map[string]*xa.Op{},
		transferByID:    map[uint64]*xa.Op{},
		decisions:       map[string]xa.Decision{},
		steps:           map[string]map[xa.XID][]xa.Step{},
		proxyXIDs:       map[string]map[uint64]xa.XID{},
		realXIDs:        map[xa.XID]xa.XID{},
	}
	if x.Proxy != nil {
		x.nameTransfers()
	}

	for i := range x.Ops {
		op := &x.Ops[i]
		if op.Type == xa.Transfer {
			x.transferByGtrid[op.XID.Gtrid] = op
			x.transferByID[op.ID] = op
		}
	}
	for _, decision := range x.Decisions {
		x.decisions[decision.Gtrid] = decision
	}
	x.addSteps()

	for _, shard := range x.Shards {
		for _, member := range shard.Members() {
			x.addNode(shard, member)
		}
	}
	return x
}

func (x *index) addSteps() {
	steps := slices.Clone(x.Steps)
	slices.SortStableFunc(steps, bySending)
	for _, step := range steps {
		if x.steps[step.Shard] == nil {
			x.steps[step.Shard] = map[xa.XID][]xa.Step{}
		}
		x.steps[step.Shard][step.XID] = append(x.steps[step.Shard][step.XID], step)
	}
}

func (x *index) addNode(shard xa.Shard, member xa.Member) {
	n := &node{name: member.Name, shard: shard, role: member.Role}
	var upstreamBranches *branchindex.Server
	if n.isPrimary() {
		x.primaries[shard.Name] = n
	} else {
		n.upstream = x.nodeByName[member.Upstream]
		upstreamBranches = n.upstream.branches
	}
	n.branches = branchindex.NewServer(n.name, upstreamBranches, x.coverage(n).Watch)

	x.addBinlog(n)
	x.addSnapshots(n)
	x.nodes = append(x.nodes, n)
	x.nodeByName[n.name] = n
}

// coverage says how far an audit's evidence of a node reaches. It is zero in any other round.
func (x *index) coverage(n *node) xa.Coverage {
	if x.Audit == nil {
		return xa.Coverage{}
	}
	return x.Audit.Nodes[n.name]
}

func (x *index) addBinlog(n *node) {
	binlog, ok := x.Binlogs[n.name]
	// After a reset the files have the names of older ones, and say nothing of what came before.
	if !ok || x.intervened(n, xa.BinlogReset) || x.intervened(n, xa.ReplicaUnlogged) {
		return
	}
	binlog.Partial = binlog.Partial || x.lacksFiles(n, binlog.Files)
	n.binlog = &binlog
	n.binlogDamaged = slices.ContainsFunc(binlog.Flaws, func(flaw xa.Flaw) bool { return flaw.Unread })
	for i := range binlog.Groups {
		group := &binlog.Groups[i]
		xid := x.branchOf(n.shard.Name, group)
		if !xid.IsZero() && x.ours(xid) {
			n.branches.Add(xid, group)
		}
	}
}

// lacksFiles reports whether a script's server has deleted binlog files of the round before they could be saved.
func (x *index) lacksFiles(n *node, files []xa.BinlogFile) bool {
	if x.Case == "" || len(files) == 0 {
		return false
	}
	for _, snap := range x.Snapshots {
		if snap.Node == n.name && snap.Stage == xa.Opening && snap.BinlogEnd.File != "" {
			return snap.BinlogEnd.File != files[0].Name
		}
	}
	return false
}

func (x *index) addSnapshots(n *node) {
	for _, stored := range x.Snapshots {
		if stored.Node != n.name {
			continue
		}
		snap := x.newSnapshot(stored)
		if snap.Stage == xa.Opening {
			n.opening = snap
			continue
		}
		if snap.Stage == xa.Final {
			n.final = snap
		}
		snap.rows = x.replayRows(n, snap)
		n.snapshots = append(n.snapshots, snap)
	}
}

// newSnapshot indexes a snapshot, and leaves out the branches that are not this run's to judge.
func (x *index) newSnapshot(stored xa.Snapshot) *snapshot {
	var prepared []xa.XID
	for _, xid := range stored.Prepared {
		if x.ours(xid) {
			prepared = append(prepared, xid)
		}
	}
	stored.Prepared = prepared

	ledger := map[uint64][]xa.Entry{}
	for _, entry := range stored.Ledger {
		ledger[entry.Transfer] = append(ledger[entry.Transfer], entry)
	}
	return &snapshot{Snapshot: &stored, listed: branchindex.NewListing(prepared), ledger: ledger}
}

// nodeNamed returns a node of the round. For a primary that a failover has left
// out of its shard, it makes up one that has no evidence.
func (x *index) nodeNamed(name string) *node {
	if n := x.nodeByName[name]; n != nil {
		return n
	}
	return &node{
		name:     name,
		shard:    xa.Shard{Name: name, Primary: name, LogsPrepares: true},
		role:     xa.Primary,
		branches: branchindex.NewServer(name, nil, nil),
	}
}

// shardOf returns the name of a node's shard, or "". A shard is named after its
// first primary, which so is found even if a failover has left it out.
func (x *index) shardOf(name string) string {
	if n := x.nodeByName[name]; n != nil {
		return n.shard.Name
	}
	if x.primaries[name] != nil {
		return name
	}
	return ""
}

// ledgerInsert finds the transfer in a statement-format insert into the ledger.
var ledgerInsert = regexp.MustCompile(`(?i)INSERT INTO \S*ledger\W+transfer[^)]*\)\s*VALUES\s*\((\d+),`)

// branchOf returns the branch that a group in a shard's binlog belongs to, or the zero XID.
// Some servers log a branch as a plain transaction; the bank's ledger row then tells which it is.
func (x *index) branchOf(shard string, group *xa.Group) xa.XID {
	if group.Verb != xa.LocalCommit || x.Bank == nil {
		return group.XID
	}
	if op := x.transferIn(group); op != nil {
		return x.xidOn(shard, op)
	}
	return xa.XID{}
}

// transferIn returns the transfer whose ledger row a group inserts, or nil.
func (x *index) transferIn(group *xa.Group) *xa.Op {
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
		id, err := strconv.ParseUint(text, 10, 64)
		if err == nil && x.transferByID[id] != nil {
			return x.transferByID[id]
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
