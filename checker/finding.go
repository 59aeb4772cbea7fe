package checker

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/xa"
)

// finding writes up a root cause.
func (j *judge) finding(root *symptom) xa.Finding {
	f := xa.Finding{
		Kind:         root.kind,
		Node:         root.node.name,
		Shard:        j.shardOf(root.node.name),
		Summary:      root.summary,
		Round:        j.Number,
		Case:         j.Case,
		XID:          j.realXID(root.xid),
		GtridHex:     j.realXID(root.xid).GtridHex(),
		Acknowledged: root.branch.lastAcknowledged,
		Blame:        cmp.Or(root.blame, xa.BlameServer),
		Consequences: root.consequences,
		Index:        root.index,
		Fault:        j.likeliestFault(root),
	}

	if !root.xid.IsZero() {
		f.Witnesses = j.testimonies(root.xid, root)
	}
	for _, testimony := range root.witnesses {
		testimony.Shard = j.shardOf(testimony.Node)
		f.Witnesses = append(f.Witnesses, testimony)
	}

	// A setting such as sync_binlog=0 permits a loss of data on the shard that the fault hit. None permits a crash.
	lossByServer := f.Blame == xa.BlameServer && CheckOf(root.kind) != checkServers
	if lossByServer && f.Fault != nil && j.shardOf(f.Fault.Node) == root.node.shard.Name {
		f.PermittedBy = f.Fault.Permit
	}

	f.Traits = traitsOf(root, f.Fault)
	f.Advice = advice(f)
	return f
}

// sortFindings puts findings in the order of xa.Kinds, and those of any other kind last.
func sortFindings(findings []xa.Finding) {
	rank := func(f xa.Finding) int {
		if rank := f.Kind.Rank(); rank >= 0 {
			return rank
		}
		return math.MaxInt
	}
	slices.SortStableFunc(findings, func(a, b xa.Finding) int { return cmp.Compare(rank(a), rank(b)) })
}

// closeness is how near to a symptom a fault hit.
type closeness int

const (
	otherShard closeness = iota
	sameShard
	sameNode
	duringTransfer
	sameBranch
)

func (j *judge) closeness(fault *xa.Fault, s *symptom) closeness {
	// A fault on an app or a proxy, or on any one shard, may upset all that is open.
	op := j.transferByGtrid[s.xid.Gtrid]
	upsetsCoordinator := s.blame == xa.BlameCoordinator && j.watched() && op != nil
	switch {
	case upsetsCoordinator && fault.XID == j.realXID(s.xid) && fault.At >= op.Start:
		return sameBranch
	case upsetsCoordinator && op.Start <= fault.At && fault.At <= op.End:
		return duringTransfer
	case j.shardOf(fault.Node) != s.node.shard.Name:
		return otherShard
	case !s.xid.IsZero() && fault.XID == s.xid:
		return sameBranch
	case fault.Node == s.node.name:
		return sameNode
	default:
		return sameShard
	}
}

// likeliestFault returns the fault that hit closest to a symptom before it was seen, or nil.
// Of several that are equally close, it takes the last.
func (j *judge) likeliestFault(s *symptom) *xa.Fault {
	seenAt := j.seenAt(s)
	var best *xa.Fault
	for i := range j.Faults {
		fault := &j.Faults[i]
		if fault.At > seenAt || !j.hadEffect(fault) {
			continue
		}
		if best == nil {
			best = fault
			continue
		}
		closer := j.closeness(fault, s) - j.closeness(best, s)
		if closer > 0 || (closer == 0 && fault.At >= best.At) {
			best = fault
		}
	}
	return best
}

func (j *judge) seenAt(s *symptom) time.Duration {
	switch {
	case s.snapshot != nil:
		return s.snapshot.At
	case s.at != 0:
		return s.at
	default:
		return j.End
	}
}

// hadEffect reports whether a fault did anything to its node. A kill in recovery
// kills twice, and counts as landed only if the second kill reached its place.
// The first hit the server all the same, which the snapshot after the restart shows.
func (x *index) hadEffect(fault *xa.Fault) bool {
	if fault.Landed {
		return true
	}
	if fault.Name != faultname.Kill {
		return false
	}
	return slices.ContainsFunc(x.Snapshots, func(snap xa.Snapshot) bool {
		duringFault := fault.At <= snap.At && snap.At <= fault.Healed
		return snap.Stage == xa.Restarted && snap.Node == fault.Node && duringFault
	})
}

const traitOnePhase = "one-phase"

// traitsOf lists the circumstances by which known bugs are recognised. docs/scenarios.md explains each.
// The symptom's own come first: baselines tell binlog flaws, and applier errors, apart by the first.
func traitsOf(s *symptom, fault *xa.Fault) []string {
	traits := slices.Clone(s.traits)
	add := func(trait string, holds bool) {
		if holds {
			traits = append(traits, trait)
		}
	}

	b := s.branch
	afterRestart := s.snapshot != nil && s.snapshot.Stage == xa.Restarted
	add("replica", !s.node.isPrimary())
	add("prepares-unlogged", !s.node.shard.LogsPrepares)
	add(traitOnePhase, b.onePhase || b.logged(xa.OnePhase))
	add("prepare-acknowledged", b.prepareAcknowledged)
	add("commit-acknowledged", b.commitAcknowledged)
	add("empty", b.empty && !b.unwatched)
	add("rotated", afterRestart && b.group != nil && s.node.rotatedAfter(b.group.At, s.snapshot.BinlogEnd))
	add("after-restart", afterRestart)

	if fault == nil {
		return append(traits, "no-fault")
	}
	return append(traits, "fault:"+fault.Name)
}
