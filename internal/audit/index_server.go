package audit

import (
	"slices"

	"github.com/xachaos/xachaos/internal/evidence/branchindex"
	"github.com/xachaos/xachaos/xa"
)

// server is a Node, indexed.
type server struct {
	*Node
	primary  *server // of its shard: itself, on a primary
	replicas []*server

	binlog   xa.Binlog           // Node.Binlog, as the checker takes it
	branches *branchindex.Server // the same, by branch
	listed   branchindex.Listing // XA RECOVER

	prepares map[xa.XID]*Group // the last of each branch in Node.Binlog

	// What InnoDB adds in a live audit (triage.go).
	matches       map[xa.XID]match
	empty         map[xa.XID]bool // the unlogged branches that wrote nothing
	unloggedWrote bool            // there are unlogged branches, and all have written

	// repaired lists the lost branches that have since been finished outside the binlog.
	repaired []xa.XID
	// heldButCompleted lists the branches that this primary has in XA RECOVER although a replica has
	// logged their completion, which its own binlog at hand lacks. completionOnReplica has that completion.
	heldButCompleted    []xa.XID
	completionOnReplica map[xa.XID]branchindex.Completion
}

// newServer indexes a node, and makes it a replica of upstream unless that is nil.
func newServer(n *Node, upstream *server) *server {
	s := &server{
		Node:                n,
		listed:              branchindex.NewListing(n.Prepared),
		prepares:            map[xa.XID]*Group{},
		completionOnReplica: map[xa.XID]branchindex.Completion{},
	}
	if upstream == nil {
		s.primary = s
		s.branches = branchindex.NewServer(n.Name, nil, n.Coverage.Watch)
	} else {
		s.primary = upstream.primary
		s.branches = branchindex.NewServer(n.Name, upstream.branches, n.Coverage.Watch)
		upstream.replicas = append(upstream.replicas, s)
	}

	if n.Binlog != nil {
		s.binlog = n.Binlog.forChecker()
	}
	for i := range s.binlog.Groups {
		group := &s.binlog.Groups[i]
		s.branches.Add(group.XID, group)
		if group.Verb == xa.Prepare {
			s.prepares[group.XID] = &n.Binlog.Groups[i]
		}
	}
	return s
}

// withReplicas returns the server and its replicas.
func (s *server) withReplicas() []*server { return append([]*server{s}, s.replicas...) }

// inFlightOnShard reports whether any server of the shard saw a branch move.
func (s *server) inFlightOnShard(xid xa.XID) bool {
	return slices.ContainsFunc(s.primary.withReplicas(), func(member *server) bool { return member.branches.InFlight(xid) })
}

// replicasHolding returns the replicas whose XA RECOVER lists a branch.
func (s *server) replicasHolding(xid xa.XID) []*server {
	return slices.DeleteFunc(slices.Clone(s.replicas), func(replica *server) bool { return !replica.listed[xid] })
}

// lastGroup returns a branch's last group, which is zero if there is none.
func (s *server) lastGroup(xid xa.XID) xa.Group {
	if last := s.branches.Timeline(xid).Last(); last != nil {
		return *last
	}
	return xa.Group{}
}

// lastCompletion is lastGroup for a branch that is known to have completed here.
func (s *server) lastCompletion(xid xa.XID) branchindex.Completion {
	return branchindex.Completion{Server: s.branches, Group: new(s.lastGroup(xid))}
}

// addHeldButCompleted keeps the first replica's completion of a branch.
func (s *server) addHeldButCompleted(completion branchindex.Completion) {
	if _, known := s.completionOnReplica[completion.XID]; !known {
		s.heldButCompleted = append(s.heldButCompleted, completion.XID)
		s.completionOnReplica[completion.XID] = completion
	}
}

// binlogEndMissing reports whether the binlog at hand stops short, by its own files or by what a replica has logged.
func (s *server) binlogEndMissing() bool { return s.Coverage.Cut || len(s.heldButCompleted) > 0 }

// lostPrepares returns, in log order, each prepare that has no completion, is not in XA RECOVER and is not in flight.
func (s *server) lostPrepares() []*xa.Group {
	var lost []*xa.Group
	for i := range s.binlog.Groups {
		group := &s.binlog.Groups[i]
		open := group.Verb == xa.Prepare && group == s.branches.Timeline(group.XID).Last()
		if open && s.listed.Lacks(group.XID) && !s.branches.InFlight(group.XID) {
			lost = append(lost, group)
		}
	}
	return lost
}

// hasReleased reports whether a replica got a prepare from its primary's binlog, and holds the branch no more.
func (s *server) hasReleased(prepare *xa.Group) bool {
	xid := prepare.XID
	watch := s.Coverage.Watch
	loggedIt := s.branches.Timeline(xid).Open()
	appliedIt := watch != nil && prepare.At.Compare(watch.Applied) < 0
	return (loggedIt || appliedIt) && s.listed.Lacks(xid) && !s.branches.InFlight(xid)
}

// crashedWhileHolding reports whether the server crashed after it logged a branch's prepare, and logged no completion.
func (s *server) crashedWhileHolding(xid xa.XID) bool {
	timeline := s.branches.Timeline(xid)
	return timeline.Open() && timeline.Last().At.Compare(s.Coverage.Crash) < 0
}

// knows reports whether XA RECOVER or the binlog has any branch of a transaction.
func (s *server) knows(t *transaction) bool {
	return slices.ContainsFunc(t.xids, func(xid xa.XID) bool { return s.listed[xid] || len(s.branches.Timeline(xid)) > 0 })
}

// wouldShowCommit reports whether the binlog at hand would have the commit of a transaction, had the server made one.
func (s *server) wouldShowCommit(t *transaction) bool {
	if s.Binlog == nil || s.binlogEndMissing() || !s.release().LogsPrepares() {
		return false
	}
	if slices.ContainsFunc(s.Binlog.Flaws, func(f Flaw) bool { return f.Unread }) {
		return false
	}
	if !s.Binlog.Partial {
		return true
	}
	// The commit may lie in the missing part, unless the transaction is seen after that.
	return slices.ContainsFunc(t.xids, func(xid xa.XID) bool {
		last := s.branches.Timeline(xid).Last()
		return last != nil && last.At.Compare(s.Coverage.Hole) >= 0
	})
}

// roleDoubt says why the servers of a primary's shard may have other roles than those given, or returns "".
func (s *server) roleDoubt() string {
	if s.ReplicationPeer != "" {
		return "which of " + s.Name + " and " + s.ReplicationPeer + " is the primary is unknown"
	}
	return s.RoleDoubt
}
