package checker

import (
	"fmt"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

// checkIndexes reports each index that gave other rows than its table.
func (j *judge) checkIndexes() {
	for _, n := range j.nodes {
		for _, snap := range n.snapshots {
			for _, read := range snap.Indexes {
				j.checkIndex(n, snap, read)
			}
		}
	}
}

func (j *judge) checkIndex(n *node, snap *snapshot, read xa.Index) {
	name := xa.Printable(fmt.Sprintf("the %s index %s of %s", read.Type, read.Name, read.Table))
	if read.Unread != "" {
		j.gap(checkIndexes, n.name, name+" was not read: "+read.Unread)
		return
	}
	j.ran(checkIndexes)

	difference := read.Difference
	if difference == nil {
		return
	}
	if read.CrashUnsafe && j.crashed(n) {
		return
	}

	indexSays := english.Count(difference.IndexRows, "row")
	if difference.Error != "" {
		indexSays = difference.Error
	}
	tableSays := english.Count(difference.TableRows, "row")
	trait := "index:" + string(read.Type)

	// What breaks one index tends to break the others of its type, and those on the replicas.
	root := j.findRoot(func(root *symptom) bool {
		reachesNode := root.node == n || n.replicatesFrom(root.node)
		return root.kind == xa.IndexMismatch && reachesNode && slices.Contains(root.traits, trait)
	})
	traits := []string{trait}
	if n.recoveredBranch() {
		traits = append(traits, "recovered-branch")
	}
	j.report(root, &symptom{
		kind:     xa.IndexMismatch,
		node:     n,
		snapshot: snap,
		summary:  name + " " + describeDifference(difference),
		traits:   traits,
		index:    &read,
		witnesses: []xa.Testimony{
			{Witness: xa.EngineWitness, Node: n.name, Says: "by the index, " + xa.Printable(difference.ByIndex) + ": " + indexSays, Conflict: true},
			{Witness: xa.EngineWitness, Node: n.name, Says: "by the table, " + xa.Printable(difference.ByTable) + ": " + tableSays, Conflict: true},
		},
	})
}

// recoveredBranch reports whether a server came back from a restart with a branch prepared.
func (n *node) recoveredBranch() bool {
	return slices.ContainsFunc(n.snapshots, func(snap *snapshot) bool { return snap.Stage == xa.Restarted && len(snap.Prepared) > 0 })
}

// crashFaults can stop a server in the middle of a write.
var crashFaults = []string{
	faultname.Kill, faultname.KillReplica, faultname.CrashPoint, faultname.PowerLoss, faultname.DiskError, faultname.Failover,
}

// crashed reports whether a server ended without a shutdown during the round.
func (j *judge) crashed(n *node) bool {
	for i := range j.Faults {
		fault := &j.Faults[i]
		if fault.Node == n.name && slices.Contains(crashFaults, fault.Name) && j.hadEffect(fault) {
			return true
		}
	}
	return slices.ContainsFunc(j.Incidents, func(incident xa.Incident) bool { return incident.Node == n.name })
}

func describeDifference(difference *xa.IndexDifference) string {
	if difference.Error != "" {
		return "is corrupt: " + difference.Error
	}
	var parts []string
	for _, row := range difference.Missing {
		parts = append(parts, "lacks ("+strings.Join(row, ", ")+")")
	}
	for _, row := range difference.Extra {
		parts = append(parts, "has an extra ("+strings.Join(row, ", ")+")")
	}
	return english.Some(parts)
}
