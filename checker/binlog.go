package checker

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/xachaos/xachaos/xa"
)

// checkBinlog looks for what no binlog may hold, whatever the engine says.
func (j *judge) checkBinlog(n *node) {
	if n.binlog == nil {
		return
	}
	j.ran(checkBinlog)
	for _, flaw := range n.binlog.Flaws {
		trait := "broken-group"
		if !flaw.XID.IsZero() && slices.ContainsFunc(n.binlog.Groups, func(g xa.Group) bool { return g.At == flaw.At && g.Verb == xa.LocalCommit }) {
			trait = "plain-commit"
		}
		if flaw.XID.IsZero() || j.ours(flaw.XID) {
			j.malformed(n, flaw.XID, flaw.At, trait, flaw.Problem)
		}
	}
	for _, xid := range slices.SortedFunc(maps.Keys(n.timelines), xa.XID.Compare) {
		j.checkTimeline(n, xid)
	}
	// A dropped group leaves a gap, and parallel appliers leave some until they have caught up, which on shared servers is never.
	if len(n.binlog.Flaws) == 0 && (n.isPrimary() || (n.final != nil && n.final.settled() && !j.Shared)) {
		j.checkGTIDs(n)
	}
}

func (j *judge) malformed(n *node, xid xa.XID, at xa.Position, trait, problem string) {
	s := &symptom{kind: xa.BinlogMalformed, node: n, xid: xid, traits: []string{trait}, summary: fmt.Sprintf("%s at %s", problem, at)}
	s.witnesses = []xa.Testimony{{Witness: xa.BinlogWitness, Node: n.name, Says: s.summary, Position: at, Conflict: true}}
	root := j.first(func(root *symptom) bool {
		if xid.IsZero() {
			return root.node == n && root.explains(n) && trait == "gtid-gap"
		}
		return root.xid == xid && root.explains(n)
	})
	if !xid.IsZero() {
		s.summary = fmt.Sprintf("%s: %s", xid, s.summary)
	}
	j.report(root, s)
}

// checkTimeline checks that prepares and completions alternate. An XID may be used again once it is finished.
func (j *judge) checkTimeline(n *node, xid xa.XID) {
	var previous *xa.Group
	for _, group := range n.timelines[xid] {
		prepared := previous != nil && previous.Verb == xa.Prepare
		completes := group.Verb == xa.Commit || group.Verb == xa.Rollback
		switch {
		case completes && previous == nil && !n.binlog.Partial && !n.unread:
			j.malformed(n, xid, group.At, "stray-completion", group.Verb.Statement()+" with no prepare")
		case completes && previous != nil && !prepared:
			j.malformed(n, xid, group.At, "second-completion", "a second completion, "+group.Verb.Statement()+",")
		case !completes && prepared:
			j.malformed(n, xid, group.At, "second-prepare", "a new "+group.Verb.Statement()+" for a branch that is still prepared")
		}
		previous = group
	}
}

// checkGTIDs checks that each source's numbers have no gap or repeat, and that each file's header covers those before it.
func (j *judge) checkGTIDs(n *node) {
	sources := map[string][]*xa.Group{}
	for i := range n.binlog.Groups {
		if group := &n.binlog.Groups[i]; group.GTID != (xa.GTID{}) {
			sources[group.GTID.Source] = append(sources[group.GTID.Source], group)
		}
	}
	for _, source := range slices.Sorted(maps.Keys(sources)) {
		groups := sources[source]
		for _, file := range n.binlog.Files {
			j.checkPrevious(n, file, groups)
		}
		slices.SortStableFunc(groups, func(a, b *xa.Group) int { return cmp.Compare(a.GTID.Sequence, b.GTID.Sequence) })
		for i := 1; i < len(groups); i++ {
			switch before, after := groups[i-1], groups[i]; {
			case before.GTID == after.GTID:
				j.malformed(n, after.XID, after.At, "gtid-repeat", fmt.Sprintf("GTID %s again, after %s,", after.GTID, before.At))
			case before.GTID.Sequence+1 != after.GTID.Sequence:
				j.malformed(n, xa.XID{}, after.At, "gtid-gap", fmt.Sprintf("a gap between GTIDs %s and %s", before.GTID, after.GTID))
			}
		}
	}
}

// checkPrevious looks at the groups of the file just before this one. An earlier omission was reported there.
func (j *judge) checkPrevious(n *node, file xa.BinlogFile, groups []*xa.Group) {
	if file.Previous == nil {
		return
	}
	start := xa.Position{File: file.Name}
	end, _ := slices.BinarySearchFunc(groups, start, func(group *xa.Group, at xa.Position) int { return group.At.Compare(at) })
	for _, group := range slices.Backward(groups[:end]) {
		if filesBetween(n, group.At, start) > 0 {
			return
		}
		covered := slices.ContainsFunc(file.Previous, func(r xa.GTIDRange) bool {
			return r.Source == group.GTID.Source && r.First <= group.GTID.Sequence && group.GTID.Sequence <= r.Last
		})
		if !covered {
			j.malformed(n, group.XID, group.At, "previous-gtids", fmt.Sprintf("Previous_gtids of %s lacks %s, which was logged", file.Name, group.GTID))
		}
	}
}
