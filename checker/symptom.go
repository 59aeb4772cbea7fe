package checker

import (
	"cmp"
	"slices"
	"time"

	"github.com/xachaos/xachaos/xa"
)

// symptom is one disagreement. It becomes a finding, or a consequence of one.
type symptom struct {
	kind    xa.Kind
	node    *node
	summary string
	view    *view // where it was seen, if in a snapshot
	at      time.Duration
	blame   xa.Blame // empty means the server
	traits  []string

	xid     xa.XID
	branch  branch
	between [2]xa.Witness // the witnesses on node that contradict each other
	// witnesses adds to what is known about the branch.
	witnesses    []xa.Testimony
	consequences []xa.Consequence
}

// report files a symptom under root, or as a root if that is nil. It returns the root.
func (j *judge) report(root, s *symptom) *symptom {
	if root == nil {
		root = s
		j.roots = append(j.roots, s)
	} else {
		consequence := xa.Consequence{Kind: s.kind, Node: s.node.name, Summary: s.summary}
		same := root.kind == s.kind && root.node == s.node && root.summary == s.summary
		if !same && !slices.Contains(root.consequences, consequence) {
			root.consequences = append(root.consequences, consequence)
		}
	}
	if !s.xid.IsZero() && j.rootOf[s.xid.Gtrid] == nil {
		j.rootOf[s.xid.Gtrid] = root
	}
	return root
}

// first returns the first root that fits, or nil.
func (j *judge) first(fits func(*symptom) bool) *symptom {
	if i := slices.IndexFunc(j.roots, fits); i >= 0 {
		return j.roots[i]
	}
	return nil
}

// rootOn returns the root that concerns a branch on a node, or nil.
func (j *judge) rootOn(n *node, xid xa.XID) *symptom {
	if j.rootOf[xid.Gtrid] == nil {
		return nil
	}
	return j.first(func(root *symptom) bool { return root.node == n && root.xid == xid })
}

// explains reports whether s makes a binlog, or the data of replica, unlike the data of its primary.
func (s *symptom) explains(replica *node) bool {
	upstream := s.node == replica || (s.node.isPrimary() && s.node.shard.Name == replica.shard.Name)
	return upstream && (CheckOf(s.kind) == checkEngine || CheckOf(s.kind) == checkPromises || s.kind == xa.BinlogMalformed)
}

// touching returns a root whose transfer has a leg that fits, or nil.
func (j *judge) touching(fits func(xa.Leg) bool) *symptom {
	return j.first(func(root *symptom) bool {
		op := j.transfers[root.xid.Gtrid]
		return op != nil && slices.ContainsFunc(op.Legs, fits)
	})
}

func (j *judge) finding(s *symptom) xa.Finding {
	f := xa.Finding{
		Kind: s.kind, Node: s.node.name, Summary: s.summary, Round: j.Number, Case: j.Case,
		XID: s.xid, GtridHex: s.xid.GtridHex(), Acknowledged: s.branch.last,
		Blame: cmp.Or(s.blame, xa.BlameServer), Consequences: s.consequences, Fault: j.faultBefore(s),
	}
	if !s.xid.IsZero() {
		f.Witnesses = j.testimonies(s.xid, s)
	}
	f.Witnesses = append(f.Witnesses, s.witnesses...)
	if f.Fault != nil && f.Blame == xa.BlameServer && CheckOf(s.kind) != checkServers && j.shardOf(f.Fault.Node) == s.node.shard.Name {
		f.PermittedBy = f.Fault.Permit
	}
	f.Traits = j.traits(s, f.Fault)
	f.Advice = advice(f)
	return f
}

// shardOf returns the shard of a node, which after a failover may be its dead first primary.
func (s *story) shardOf(name string) string {
	for _, shard := range s.Shards {
		if shard.Name == name || slices.Contains(shard.Nodes(), name) {
			return shard.Name
		}
	}
	return ""
}

// faultBefore returns the likeliest cause: of the faults before a symptom, the last of those closest to it.
func (j *judge) faultBefore(s *symptom) *xa.Fault {
	at := cmp.Or(s.at, j.End)
	if s.view != nil {
		at = s.view.At
	}
	closeness := func(fault *xa.Fault) int {
		switch {
		case j.shardOf(fault.Node) != s.node.shard.Name:
			return 0
		case !s.xid.IsZero() && fault.XID == s.xid:
			return 3
		case fault.Node == s.node.name:
			return 2
		default:
			return 1
		}
	}
	var best *xa.Fault
	for i := range j.Faults {
		fault := &j.Faults[i]
		if j.struck(fault) && fault.At <= at && (best == nil || cmp.Or(closeness(fault)-closeness(best), cmp.Compare(fault.At, best.At)) >= 0) {
			best = fault
		}
	}
	return best
}

// struck reports whether a fault had an effect. A kill that missed its second aim, in recovery, did not land but struck.
func (s *story) struck(fault *xa.Fault) bool {
	return fault.Landed || slices.ContainsFunc(s.Snapshots, func(v xa.Snapshot) bool {
		return v.Stage == xa.Restarted && v.Node == fault.Node && fault.Name == "kill" && fault.At <= v.At && v.At <= fault.Healed
	})
}

// traits lists the circumstances by which known bugs are recognised. docs/scenarios.md explains each.
// The symptom's own come first: baselines tell binlog flaws, and applier errors, apart by the first.
func (j *judge) traits(s *symptom, fault *xa.Fault) []string {
	traits := slices.Clone(s.traits)
	add := func(trait string, holds bool) {
		if holds {
			traits = append(traits, trait)
		}
	}
	b := s.branch
	add("replica", !s.node.isPrimary())
	add("prepares-unlogged", !s.node.shard.LogsPrepares)
	add("one-phase", b.onePhase || b.logged(xa.OnePhase))
	add("prepare-acknowledged", b.prepared)
	add("commit-acknowledged", b.committed)
	add("rotated", s.view != nil && s.view.Stage == xa.Restarted && b.group != nil && rotatedAfter(s.node, b.group.At, s.view.BinlogEnd))
	add("after-restart", s.view != nil && s.view.Stage == xa.Restarted)
	add("no-fault", fault == nil)
	if fault != nil {
		add("fault:"+fault.Name, true)
	}
	return traits
}

// rotatedAfter reports whether the server left a group's file by itself, before the restart that opened the file of end.
func rotatedAfter(n *node, group, end xa.Position) bool {
	closed := slices.ContainsFunc(n.binlog.Files, func(file xa.BinlogFile) bool { return file.Name == group.File && file.Rotated })
	return closed || filesBetween(n, group, end) > 0
}

// filesBetween counts the binlog files that lie wholly between two positions.
func filesBetween(n *node, from, to xa.Position) (count int) {
	for _, file := range n.binlog.Files {
		if start := (xa.Position{File: file.Name}); start.Compare(from) > 0 && start.Compare(xa.Position{File: to.File}) < 0 {
			count++
		}
	}
	return count
}
