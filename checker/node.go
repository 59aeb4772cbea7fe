package checker

import (
	"slices"

	"github.com/xachaos/xachaos/internal/evidence/branchindex"
	"github.com/xachaos/xachaos/xa"
)

// node is what is known about one server.
type node struct {
	name     string
	shard    xa.Shard
	role     xa.Role
	upstream *node // the node that it replicates from; nil on a primary

	opening *snapshot // nil if missing
	final   *snapshot // nil if missing
	// snapshots holds all but the opening one, in time order.
	snapshots []*snapshot

	binlog *xa.Binlog // nil if unknown
	// binlogDamaged is set if a flaw hides part of the binlog.
	binlogDamaged bool
	// branches is the binlog by branch. A plain transaction counts if its ledger row names the branch.
	branches *branchindex.Server

	// divergences has the root cause of each thing in which it differs from its upstream.
	divergences map[subject]*symptom
}

func (n *node) isPrimary() bool { return n.role == xa.Primary }

// upstreamTitle is what a finding calls the node that a replica follows.
func (n *node) upstreamTitle() string {
	if n.upstream == nil || n.upstream.isPrimary() {
		return "its primary"
	}
	return "its upstream " + n.upstream.name
}

// replicatesFrom reports whether what source logs reaches n, directly or through other nodes.
func (n *node) replicatesFrom(source *node) bool {
	for upstream := n.upstream; upstream != nil; upstream = upstream.upstream {
		if upstream == source {
			return true
		}
	}
	return false
}

// filesBetween counts the binlog files that lie wholly between two positions.
func (n *node) filesBetween(from, to xa.Position) int {
	count := 0
	for _, file := range n.binlog.Files {
		start := xa.Position{File: file.Name}
		if start.Compare(from) > 0 && start.Compare(xa.Position{File: to.File}) < 0 {
			count++
		}
	}
	return count
}

// rotatedAfter reports whether the server left a group's file by itself, before the restart that opened the file of end.
func (n *node) rotatedAfter(group, end xa.Position) bool {
	endsInRotate := slices.ContainsFunc(n.binlog.Files, func(file xa.BinlogFile) bool {
		return file.Name == group.File && file.Rotated
	})
	return endsInRotate || n.filesBetween(group, end) > 0
}

// snapshot is an xa.Snapshot, indexed.
type snapshot struct {
	*xa.Snapshot
	listed branchindex.Listing   // by XA RECOVER
	ledger map[uint64][]xa.Entry // by transfer
	rows   *replay               // of a script's tables; nil if there is none
}

// settled reports whether the server stood still, with its data read.
// That is not so on a replica whose applier was behind or stuck.
func (snap *snapshot) settled() bool {
	return snap.Applier == nil || snap.Applier.State == xa.CaughtUp || snap.Stage == xa.Restarted
}
