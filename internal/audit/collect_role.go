package audit

// A statement that is right on a primary makes an errant transaction on a replica, and
// then stops its applier. This file finds the shards whose roles may not be those given.
//
// The binlog shows where a group came from: replication keeps the id of the server that
// first logged it. A live audit also asks each server whom it replicates from.

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

// firstReleaseRoleNote is how observedFile said that a primary replicates, before it had a field for that.
const firstReleaseRoleNote = "it is listed as a primary, but is set up to replicate"

// checkRoles sets RoleDoubt and ReplicationPeer on the primaries.
func (c *collector) checkRoles(p *pass) {
	e := c.evidence
	for i, n := range e.Nodes {
		if !n.isPrimary() {
			continue
		}
		replicas := e.replicasOf(n)
		toldByNote := slices.ContainsFunc(e.Notes, func(note string) bool { return strings.HasPrefix(note, n.Name+": "+firstReleaseRoleNote) })
		if toldByNote {
			n.RoleDoubt = n.Name + " is set up to replicate from another server"
			continue
		}
		n.RoleDoubt = doubtAboutPrimary(n, replicas, p.binlogs[i].lastUpstream != 0)
		for _, replica := range replicas {
			if n.RoleDoubt == "" {
				n.RoleDoubt = doubtAboutReplica(replica, n)
			}
		}
	}
	for i, n := range e.Nodes {
		if n.isPrimary() && n.RoleDoubt != "" {
			e.doubtUpstreamsOf(n, p.binlogs[i].lastUpstream)
		}
	}
	e.findMisfiledReplicas()
}

// doubtUpstreamsOf marks each primary that a supposed primary may replicate from, since its repairs would leave that replica out.
func (e *Evidence) doubtUpstreamsOf(stray *Node, lastUpstream uint32) {
	for _, n := range e.Nodes {
		isUpstream := n.ServerID != 0 && (n.ServerID == lastUpstream || stray.follows(n))
		if isUpstream && n != stray && n.isPrimary() && n.RoleDoubt == "" {
			n.RoleDoubt = stray.Name + " is given as a primary, but may be a replica of " + n.Name
		}
	}
}

func (e *Evidence) replicasOf(primary *Node) []*Node {
	var replicas []*Node
	for _, n := range e.Nodes {
		if n.Primary == primary.Name {
			replicas = append(replicas, n)
		}
	}
	return replicas
}

// doubtAboutPrimary says why a supposed primary may be a replica, or returns "".
func doubtAboutPrimary(n *Node, replicas []*Node, lastGroupReplicated bool) string {
	state := n.State
	if state == nil || state.Upstreams == nil {
		if lastGroupReplicated {
			return n.Name + " got the last transaction in its binlog from another server"
		}
		// A replica may have writes of its own, and then looks like one that has been promoted.
		for _, g := range n.groups() {
			if g.Verb == xa.Prepare && g.Author != 0 && n.ServerID != 0 && g.Author != n.ServerID {
				return fmt.Sprintf("%s got the prepare of %s from another server", n.Name, g.XID)
			}
		}
		return ""
	}

	// Of two servers that replicate from each other, the one that takes writes is the primary.
	inRing := func(upstream string) bool {
		return slices.ContainsFunc(replicas, func(replica *Node) bool { return replica.idText() == upstream && replica.follows(n) })
	}
	for _, upstream := range state.Upstreams {
		if state.ReadOnly || !inRing(upstream) {
			return n.Name + " is set up to replicate from another server"
		}
	}
	if state.ReadOnly && lastGroupReplicated {
		return n.Name + " is read-only, and got the last transaction in its binlog from another server"
	}
	return ""
}

// doubtAboutReplica says why a supposed replica may not be one of its primary, or returns "".
func doubtAboutReplica(n, primary *Node) string {
	if n.State != nil && n.State.Upstreams != nil && len(n.State.Upstreams) == 0 && !n.State.ReadOnly {
		return n.Name + " is given as a replica, but takes writes and replicates from no server"
	}
	if n.Binlog == nil || primary.Binlog == nil {
		return ""
	}
	authors := map[xa.XID][]uint32{}
	for _, g := range primary.Binlog.Groups {
		if g.Verb == xa.Prepare {
			authors[g.XID] = append(authors[g.XID], g.Author)
		}
	}
	for _, g := range n.Binlog.Groups {
		ownPrepare := g.Verb == xa.Prepare && g.Author != 0 && g.Author == n.ServerID
		if ownPrepare && !slices.Contains(authors[g.XID], g.Author) {
			return fmt.Sprintf("%s is given as a replica, but prepared %s by itself", n.Name, g.XID)
		}
	}
	return ""
}

func (n *Node) idText() string { return strconv.FormatUint(uint64(n.ServerID), 10) }

// follows reports whether a live audit saw the node set up to replicate from another.
func (n *Node) follows(upstream *Node) bool {
	return n.State != nil && slices.Contains(n.State.Upstreams, upstream.idText())
}

// loggedPrepare is a prepare in a supposed primary's binlog.
type loggedPrepare struct {
	Group
	node *Node
}

// findMisfiledReplicas marks each pair of supposed primaries of which one has replicated from the other.
// A user may have put a replica's folder beside its primary's, in place of inside it.
func (e *Evidence) findMisfiledReplicas() {
	seen := map[xa.XID][]loggedPrepare{}
	marked := map[[2]*Node]bool{}
	for _, prepare := range e.preparesOnPrimaries() {
		for _, earlier := range seen[prepare.XID] {
			pair := [2]*Node{earlier.node, prepare.node}
			if earlier.node != prepare.node && !marked[pair] && oneIsReplicated(earlier, prepare) {
				marked[pair] = true
				e.markReplicationPeers(earlier.node, prepare.node, prepare.XID)
			}
		}
		seen[prepare.XID] = append(seen[prepare.XID], prepare)
	}
}

func (e *Evidence) preparesOnPrimaries() []loggedPrepare {
	var prepares []loggedPrepare
	for _, n := range e.Nodes {
		if !n.isPrimary() || n.Binlog == nil {
			continue
		}
		for _, g := range n.Binlog.Groups {
			if g.Verb == xa.Prepare {
				prepares = append(prepares, loggedPrepare{Group: g, node: n})
			}
		}
	}
	return prepares
}

func (e *Evidence) markReplicationPeers(earlier, later *Node, xid xa.XID) {
	earlier.ReplicationPeer = later.Name
	later.ReplicationPeer = earlier.Name
	e.gap(later.Name, fmt.Sprintf("it logged the same prepare of %s as %s, from the same origin, so they are not both primaries: "+
		"put each replica under its primary", xid, earlier.Name))
}

// oneIsReplicated reports whether two prepares are one and the same, which at least one of the servers got by replication.
//
// The same XID proves nothing, since the shards of one transaction may share it.
// They may even share server ids and MariaDB GTIDs. But they never share a MySQL
// server UUID, and each logs its own writes under its own server id.
func oneIsReplicated(a, b loggedPrepare) bool {
	bothHaveGTIDs := a.GTID.Source != "" && b.GTID.Source != ""
	hasServerUUID := strings.Contains(a.GTID.Source, "-")
	switch {
	case bothHaveGTIDs && a.GTID != b.GTID:
		return false
	case bothHaveGTIDs && hasServerUUID:
		return true
	case a.node.ServerID == 0 || b.node.ServerID == 0 || a.Author != b.Author:
		return false
	default:
		return a.node.ServerID != a.Author || b.node.ServerID != b.Author
	}
}
