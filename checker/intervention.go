package checker

import (
	"fmt"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

// The errors of replication that a script can bring about.
var (
	// lockErrors stop an applier that has lost a lock to another session too often.
	lockErrors = []int{xa.CodeLockWaitTimeout, 1213}
	// purgedErrors stop a receiver that asks for a binlog file which is gone.
	purgedErrors = []int{1236, 13114}
)

// intervened reports whether a script did a certain kind of thing on a node.
func (x *index) intervened(n *node, kind xa.InterventionKind) bool {
	return slices.ContainsFunc(x.Interventions, func(i xa.Intervention) bool { return i.Node == n.name && i.Kind == kind })
}

// blameScript goes through the root causes for those that the script's own doing explains.
// One that rests on a binlog which the script deleted proves nothing, and becomes a gap.
func (j *judge) blameScript() {
	var kept []*symptom
	for _, root := range j.roots {
		at := slices.IndexFunc(j.Interventions, func(i xa.Intervention) bool { return j.accountsFor(i, root) })
		if at < 0 {
			kept = append(kept, root)
			continue
		}

		intervention := j.Interventions[at]
		what := xa.Printable(intervention.What)
		if intervention.Kind == xa.BinlogPurge || intervention.Kind == xa.BinlogReset {
			j.gap(CheckOf(root.kind), root.node.name, fmt.Sprintf("after the script's %s on %s, %s", what, intervention.Node, root.summary))
			continue
		}
		root.blame = xa.BlameScript
		says := fmt.Sprintf("%s: %s", interventionMeanings[intervention.Kind], what)
		root.witnesses = append(root.witnesses, xa.Testimony{Witness: xa.ClientWitness, Node: intervention.Node, Says: says})
		kept = append(kept, root)
	}
	j.roots = kept
}

var interventionMeanings = map[xa.InterventionKind]string{
	xa.ReplicaWrite:    "the script changed the replica itself",
	xa.ReplicaLock:     "the script took locks on the replica",
	xa.ReplicaFilter:   "the script changed what the replica applies",
	xa.BinlogFilter:    "the script changed what is logged",
	xa.KilledWrite:     "the script cut off a write to a table that cannot roll back",
	xa.UnsafeStatement: "the server warned that this is not safe to log as a statement",
}

// showsServerAlone reports whether a root cause lies in what a server did log, so that no write or filter can have brought it about.
func showsServerAlone(root *symptom) bool {
	switch root.kind {
	case xa.CommitLoggedStillPrepared, xa.RollbackLoggedStillPrepared:
		// With the XID used again, the later prepare may have been kept out of the binlog.
		return root.node.isPrimary() && !root.branch.reused
	case xa.BinlogMalformed:
		return slices.Contains(root.traits, traitPlainCommit)
	default:
		return false
	}
}

// actedOnBranch reports whether a script has sent a replica an XA statement that prepares or completes a branch.
func (x *index) actedOnBranch(replica *node) bool {
	return slices.ContainsFunc(x.Interventions, func(i xa.Intervention) bool {
		return i.Node == replica.name && i.Kind == xa.ReplicaWrite && !i.XID.IsZero()
	})
}

// accountsFor reports whether an intervention can have caused a root cause.
// None excuses a crash, a hang, a wrong index, or a primary that breaks a promise to its client.
func (j *judge) accountsFor(intervention xa.Intervention, root *symptom) bool {
	check := CheckOf(root.kind)
	source := j.nodeNamed(intervention.Node)
	downstream := root.node.replicatesFrom(source)
	switch {
	case root.node != source && !downstream:
		return false
	case check == checkServers || check == checkIndexes:
		return false
	case root.node.isPrimary() && check != checkEngine && check != checkBinlog:
		return false
	case showsServerAlone(root):
		return false
	}

	applier := xa.Applier{}
	if root.kind == xa.ReplicaStopped {
		applier = *root.node.final.Applier
	}
	switch intervention.Kind {
	case xa.ReplicaUnlogged:
		return false
	case xa.ReplicaLock:
		return applier.State == xa.Stopped && slices.Contains(lockErrors, applier.Code)
	case xa.ReplicaWrite:
		// A write leaves no lock on a whole table behind, unless the script has prepared a branch there.
		waitsForTable := applier.Lock == xa.MetadataLock || applier.Lock == xa.TableLock
		return !waitsForTable || j.actedOnBranch(source)
	case xa.KilledWrite:
		return downstream && strings.Contains(applier.Error, "partially completed")
	case xa.BinlogPurge:
		return downstream && slices.Contains(purgedErrors, applier.Code)
	case xa.UnsafeStatement:
		return downstream && (check == checkReplicas || check == checkAnswers) && !waitsForLock(&applier)
	default:
		return true
	}
}
