// Package branchindex arranges binlog groups and XA RECOVER by branch and by
// global transaction. The checker and the audit both ask it their questions, so
// that they agree on what "reused" or "in flight" means. It does no I/O and
// judges nothing.
//
// Suppose that two primaries logged this:
//
//	db1: XA PREPARE 'a', XA PREPARE 'b', XA COMMIT 'a'
//	db2: XA PREPARE 'a', XA ROLLBACK 'a'
//
// Each binlog becomes a [Server], with a [Timeline] for each branch: on db1, 'a'
// has a prepare and a commit, and 'b' has only a prepare. [NewTransactions] then
// joins the servers: the [Transaction] 'a' has a commit on db1 and a rollback on db2.
package branchindex

import (
	"fmt"
	"maps"
	"slices"

	"github.com/xachaos/xachaos/xa"
)

// Server is one server's binlog, by branch.
type Server struct {
	name     string
	upstream *Server // nil on a primary
	replicas []*Server
	watch    *xa.Watch // nil unless the server was observed live

	timelines   map[xa.XID]Timeline
	completions []*xa.Group // the XA commits and rollbacks, in log order
}

// NewServer returns a server with an empty binlog, and makes it a replica of
// upstream unless that is nil. Watch is nil unless the server was observed live.
func NewServer(name string, upstream *Server, watch *xa.Watch) *Server {
	s := &Server{name: name, upstream: upstream, watch: watch, timelines: map[xa.XID]Timeline{}}
	if upstream != nil {
		upstream.replicas = append(upstream.replicas, s)
	}
	return s
}

// Name returns the server's name.
func (s *Server) Name() string { return s.name }

// Add appends a group to a branch's timeline. Groups must come in log order.
// The XID is the group's own, unless the server logged the branch as a plain transaction.
func (s *Server) Add(xid xa.XID, group *xa.Group) {
	s.timelines[xid] = append(s.timelines[xid], group)
	if group.XID == xid && (group.Verb.Commits() || group.Verb == xa.Rollback) {
		s.completions = append(s.completions, group)
	}
}

// Timeline returns a branch's groups. It is empty if the binlog has none.
func (s *Server) Timeline(xid xa.XID) Timeline { return s.timelines[xid] }

// AppendXIDs appends the branches in the binlog to xids, in no order.
func (s *Server) AppendXIDs(xids []xa.XID) []xa.XID {
	return slices.AppendSeq(xids, maps.Keys(s.timelines))
}

// XIDs returns the branches in the binlog, sorted.
func (s *Server) XIDs() []xa.XID {
	return slices.SortedFunc(maps.Keys(s.timelines), xa.XID.Compare)
}

// InFlight reports whether a branch changed while the server was observed live:
// it entered or left XA RECOVER, or one of its groups was logged. Binlog and
// engine may rightly differ on such a branch.
func (s *Server) InFlight(xid xa.XID) bool {
	if s.watch == nil {
		return false
	}
	if slices.Contains(s.watch.Changed, xid) {
		return true
	}
	last := s.Timeline(xid).Last()
	return last != nil && last.At.Compare(s.watch.From) >= 0
}

// ReplicatedCompletion returns the completion that a replica last logged for a
// branch, as evidence of what its upstream did. There is none if the upstream
// reused the XID, since the completion may then be that of an earlier use.
func (s *Server) ReplicatedCompletion(xid xa.XID) (Completion, bool) {
	timeline := s.Timeline(xid)
	if s.upstream == nil || !timeline.Completed() || s.upstream.Timeline(xid).Reused() {
		return Completion{}, false
	}
	return Completion{Server: s, Group: timeline.Last()}, true
}

// CompletedOnReplica reports whether any of the server's replicas has a ReplicatedCompletion for a branch.
func (s *Server) CompletedOnReplica(xid xa.XID) bool {
	return slices.ContainsFunc(s.replicas, func(replica *Server) bool {
		_, completed := replica.ReplicatedCompletion(xid)
		return completed
	})
}

// Completion is a commit or a rollback in a server's binlog.
type Completion struct {
	Server *Server
	*xa.Group
}

// String gives, for example, "db1 logged XA COMMIT at bin.000002:157".
func (c Completion) String() string {
	return fmt.Sprintf("%s logged %s at %s", c.Server.name, c.Verb.Statement(), c.At)
}

// Listing is the set of branches that XA RECOVER lists. It is nil if that is unknown.
type Listing map[xa.XID]bool

// NewListing returns the set of the prepared branches. It is nil if prepared is.
func NewListing(prepared []xa.XID) Listing {
	if prepared == nil {
		return nil
	}
	listing := make(Listing, len(prepared))
	for _, xid := range prepared {
		listing[xid] = true
	}
	return listing
}

// Lacks reports whether XA RECOVER is known, and does not list a branch.
func (l Listing) Lacks(xid xa.XID) bool { return l != nil && !l[xid] }
