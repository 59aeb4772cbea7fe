package checker

// This file is the root-cause search.
//
// One bug shows in many places, and the user should get one finding for it. So a
// check does not make findings. It reports symptoms, and for each one it first
// searches the root causes so far for one that explains it. If there is one, the
// symptom becomes a consequence of it. If not, the symptom is a new root cause.
// Nothing is revised later, so Check runs the checks for causes before those for
// effects, and visits each node after its upstream.
//
// For example, db2 logs XA COMMIT 't1', is killed, and comes back with 't1' still
// prepared. The coordinator commits it again, and the replica stops at that.
//
//  1. checkBranches sees a commit in the binlog for a branch that the engine lists.
//     No root cause exists yet, so commit-logged-still-prepared becomes one.
//  2. checkBinlog sees the second XA COMMIT. It searches for a root cause on the
//     same branch, finds the first, and adds binlog-malformed as a consequence.
//  3. checkReplicas sees the stopped applier. It searches for a root cause upstream
//     whose XID the applier's error names, and adds replica-stopped to the same one.
//
// The search takes the earliest root cause that could explain a symptom; it does not prove
// that it did. Each check knows what can explain its own symptoms, and searches in one of these ways:
//
//	rootByGtrid  the same global transaction, on any node
//	rootOn       the same branch, on a given node
//	rootAbove    the same branch, on any node upstream of a given one
//	rootOfLeg    a transfer that touched a given account
//	findRoot     anything else, often with the help of explains

import (
	"slices"
	"time"

	"github.com/xachaos/xachaos/xa"
)

// symptom is one disagreement between witnesses. It becomes a root cause, or a
// consequence of one. Of a consequence, only kind, node and summary are shown.
type symptom struct {
	kind    xa.Kind
	node    *node
	summary string
	blame   xa.Blame // empty means the server
	traits  []string
	index   *xa.Index // of an index-mismatch

	// snapshot is where it was seen. If that is nil, at is when; zero means the end of the round.
	snapshot *snapshot
	at       time.Duration

	// xid is the branch concerned, if any. The finding then has every witness's
	// testimony on that branch, and marks those in conflict as contradicting each other.
	xid      xa.XID
	branch   branch // what the witnesses said of it, for the finding's traits; it may be zero
	conflict []xa.Witness
	// witnesses adds to those testimonies.
	witnesses []xa.Testimony

	// answer is the wrong answer, if that is what the symptom is.
	answer *xa.Answer

	consequences []xa.Consequence // only on a root cause
}

// report files a symptom as a consequence of root, or as a new root cause if
// root is nil. It returns the symptom's root cause.
func (j *judge) report(root, s *symptom) *symptom {
	if root == nil {
		root = s
		j.roots = append(j.roots, s)
	} else {
		root.addConsequence(s)
	}

	if !s.xid.IsZero() && j.rootByGtrid[s.xid.Gtrid] == nil {
		j.rootByGtrid[s.xid.Gtrid] = root
	}
	return root
}

// addConsequence leaves out repeats, which arise when several snapshots show the same thing.
func (s *symptom) addConsequence(effect *symptom) {
	consequence := xa.Consequence{Kind: effect.kind, Node: effect.node.name, Summary: effect.summary}
	repeatsRoot := s.kind == effect.kind && s.node == effect.node && s.summary == effect.summary
	if !repeatsRoot && !slices.Contains(s.consequences, consequence) {
		s.consequences = append(s.consequences, consequence)
	}
}

// hasKind reports whether a root cause, or one of its consequences, is of a kind.
func (s *symptom) hasKind(kind xa.Kind) bool {
	return s.kind == kind || slices.ContainsFunc(s.consequences, func(c xa.Consequence) bool { return c.Kind == kind })
}

// explains reports whether a root cause can account for trouble in a node's binlog
// or data. It must lie on that node or upstream of it, and be of a kind that
// leaves a binlog or an engine wrong. The check that reports a kind tells which it is.
// A kind that CheckOf does not list falls under checkEngine, and therefore explains such trouble.
func (s *symptom) explains(n *node) bool {
	reachesNode := s.node == n || n.replicatesFrom(s.node)
	check := CheckOf(s.kind)
	return reachesNode && (check == checkEngine || check == checkPromises || check == checkBinlog)
}

// findRoot returns the earliest root cause that fits, or nil.
func (j *judge) findRoot(fits func(root *symptom) bool) *symptom {
	for _, root := range j.roots {
		if fits(root) {
			return root
		}
	}
	return nil
}

// rootOn returns the root cause that was itself seen on a node, in a branch, or nil.
// It does not look among consequences, which keep no XID.
func (j *judge) rootOn(n *node, xid xa.XID) *symptom {
	if j.rootByGtrid[xid.Gtrid] == nil {
		return nil // the usual case, which needs no search
	}
	return j.findRoot(func(root *symptom) bool { return root.node == n && root.xid == xid })
}

// rootAbove returns the root cause in a branch on the nearest node upstream of n that has one, or nil.
func (j *judge) rootAbove(n *node, xid xa.XID) *symptom {
	for upstream := n.upstream; upstream != nil; upstream = upstream.upstream {
		if root := j.rootOn(upstream, xid); root != nil {
			return root
		}
	}
	return nil
}

// rootOfLeg returns a root cause whose transfer has a leg that fits, or nil.
// A leg is the part of a transfer that changes one account.
func (j *judge) rootOfLeg(fits func(xa.Leg) bool) *symptom {
	return j.findRoot(func(root *symptom) bool {
		op := j.transferByGtrid[root.xid.Gtrid]
		return op != nil && slices.ContainsFunc(op.Legs, fits)
	})
}
