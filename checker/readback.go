package checker

import (
	"fmt"
	"slices"

	"github.com/xachaos/xachaos/internal/mysql/sqltext"
	"github.com/xachaos/xachaos/xa"
)

// checkReadbacks reports what a script's second session saw amiss in a primary's committed rows.
// It needs no binlog, and so covers every format and every type of column.
func (j *judge) checkReadbacks(n *node) {
	if j.Commits > 0 {
		j.ran(checkPromises)
	}
	for _, readback := range j.Readbacks {
		if readback.Node != n.name {
			continue
		}
		root := j.findRoot(func(root *symptom) bool {
			sameBranch := root.xid == readback.XID || root.xid.IsZero() || readback.XID.IsZero()
			return root.node == n && root.kind != xa.BinlogMalformed && root.explains(n) && sameBranch
		})
		j.report(root, j.readbackSymptom(n, readback))
	}
}

func (j *judge) readbackSymptom(n *node, readback xa.Readback) *symptom {
	s := &symptom{kind: xa.CommitLost, node: n, at: readback.At, xid: readback.XID, traits: []string{"read-back"}}
	event := "right after " + readback.Verb.Statement()
	switch readback.Verb {
	case "":
		event = "after a fault, with no statement running"
	case xa.Rollback:
		s.kind = xa.AtomicityBroken
		event = "right after the rollback"
	default: // a commit
	}

	says := fmt.Sprintf("%s, it %s", event, xa.Printable(readback.Difference))
	s.summary = says
	s.witnesses = []xa.Testimony{{Witness: xa.EngineWitness, Node: n.name, Says: says, Conflict: true}}
	if readback.XID.IsZero() {
		s.witnesses = append(s.witnesses, xa.Testimony{Witness: xa.ClientWitness, Says: "every commit and rollback was acknowledged", Conflict: true})
		return s
	}
	s.summary = fmt.Sprintf("%s: %s", readback.XID, says)
	s.conflict = []xa.Witness{xa.ClientWitness}
	s.branch.clientState = clientStateAt(j.steps[n.shard.Name][readback.XID], readback.At)
	if redefinedWhilePrepared(n, readback.XID) {
		s.traits = append(s.traits, "table-redefined")
	}
	return s
}

// redefinedWhilePrepared reports whether a node has logged DDL on a table between a branch's prepare and its completion.
func redefinedWhilePrepared(n *node, xid xa.XID) bool {
	timeline := n.branches.Timeline(xid)
	if len(timeline) < 2 {
		return false
	}
	prepare := timeline[len(timeline)-2]
	return slices.ContainsFunc(groupsBefore(n.binlog, timeline.Last().At), func(group xa.Group) bool {
		afterPrepare := group.At.Compare(prepare.At) > 0
		return afterPrepare && len(group.Statements) > 0 && effectOf(sqltext.Split(group.Statements[0])) == changesNamedTables
	})
}
