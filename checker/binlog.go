package checker

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/xachaos/xachaos/internal/mysql/sqltext"
	"github.com/xachaos/xachaos/xa"
)

// The traits that tell the kinds of a malformed binlog apart.
const (
	traitBrokenGroup      = "broken-group"
	traitPlainCommit      = "plain-commit"
	traitStrayCompletion  = "stray-completion"
	traitSecondCompletion = "second-completion"
	traitSecondPrepare    = "second-prepare"
	traitGTIDRepeat       = "gtid-repeat"
	traitGTIDGap          = "gtid-gap"
	traitPreviousGTIDs    = "previous-gtids"
)

// checkBinlog looks for what no binlog may hold, whatever the engine says.
func (j *judge) checkBinlog(n *node) {
	if n.binlog == nil {
		return
	}
	j.ran(checkBinlog)

	for _, flaw := range n.binlog.Flaws {
		if flaw.XID.IsZero() || j.ours(flaw.XID) {
			j.reportMalformed(n, flaw.XID, flaw.At, flawTrait(n.binlog, flaw), flaw.Problem)
		}
	}
	for _, xid := range n.branches.XIDs() {
		j.checkTimeline(n, xid)
	}

	// GTIDs have innocent gaps where a flaw has cost a group, and on a replica until its
	// parallel appliers have caught up. On shared servers they never do, as others keep writing.
	caughtUp := n.final != nil && n.final.settled() && !j.Shared
	if len(n.binlog.Flaws) == 0 && (n.isPrimary() || caughtUp) {
		j.checkGTIDs(n)
	}
}

// flawTrait tells a branch whose group ends in a plain COMMIT from other damage.
func flawTrait(binlog *xa.Binlog, flaw xa.Flaw) string {
	isPlainCommit := func(g xa.Group) bool { return g.At == flaw.At && g.Verb == xa.LocalCommit }
	if !flaw.XID.IsZero() && slices.ContainsFunc(binlog.Groups, isPlainCommit) {
		return traitPlainCommit
	}
	return traitBrokenGroup
}

// reportMalformed reports a problem in a binlog. A root cause on the same branch explains it.
// Of the problems that concern no branch, only a GTID gap can be explained, by a loss on the same node or on a replica above it.
func (j *judge) reportMalformed(n *node, xid xa.XID, at xa.Position, trait, problem string) {
	says := fmt.Sprintf("%s at %s", problem, at)
	summary := says

	var root *symptom
	switch {
	case !xid.IsZero():
		summary = fmt.Sprintf("%s: %s", xid, says)
		root = j.findRoot(func(root *symptom) bool { return root.xid == xid && root.explains(n) })
		root = cmp.Or(root, j.acceptedOn(n, xid))
	case trait == traitGTIDGap:
		root = j.findRoot(func(root *symptom) bool { return root.explains(n) && (root.node == n || !root.node.isPrimary()) })
	}

	// Two known bugs end a branch's group in a plain COMMIT, and only what the client sent tells them apart.
	traits := []string{trait}
	if trait == traitPlainCommit && clientStateAt(j.steps[n.shard.Name][xid], j.End).onePhase {
		traits = append(traits, traitOnePhase)
	}

	j.report(root, &symptom{
		kind:      xa.BinlogMalformed,
		node:      n,
		summary:   summary,
		traits:    traits,
		xid:       xid,
		witnesses: []xa.Testimony{{Witness: xa.BinlogWitness, Node: n.name, Says: says, Position: at, Conflict: true}},
	})
}

// checkTimeline checks that prepares and completions alternate. An XID may be used again once it is finished.
func (j *judge) checkTimeline(n *node, xid xa.XID) {
	var previous *xa.Group
	for _, group := range n.branches.Timeline(xid) {
		prepared := previous != nil && previous.Verb == xa.Prepare
		completes := group.Verb == xa.Commit || group.Verb == xa.Rollback
		switch {
		case completes && previous == nil && !n.binlog.Partial && !n.binlogDamaged:
			j.reportMalformed(n, xid, group.At, traitStrayCompletion, group.Verb.Statement()+" with no prepare")
		case completes && previous != nil && !prepared:
			j.reportMalformed(n, xid, group.At, traitSecondCompletion, "a second completion, "+group.Verb.Statement()+",")
		case !completes && prepared:
			j.reportMalformed(n, xid, group.At, traitSecondPrepare, "a new "+group.Verb.Statement()+" for a branch that is still prepared")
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
			j.checkPreviousGTIDs(n, file, groups)
		}

		slices.SortStableFunc(groups, func(a, b *xa.Group) int { return cmp.Compare(a.GTID.Sequence, b.GTID.Sequence) })
		for i := 1; i < len(groups); i++ {
			before, after := groups[i-1], groups[i]
			switch {
			case before.GTID == after.GTID && (n.emptiesMemoryTable(before) || n.emptiesMemoryTable(after)):
			case before.GTID == after.GTID:
				j.reportMalformed(n, after.XID, after.At, traitGTIDRepeat, fmt.Sprintf("GTID %s again, after %s,", after.GTID, before.At))
			case before.GTID.Sequence+1 != after.GTID.Sequence && !n.skippedOnlyEmptyGroups(before.GTID, after.GTID):
				j.reportMalformed(n, xa.XID{}, after.At, traitGTIDGap, fmt.Sprintf("a gap between GTIDs %s and %s", before.GTID, after.GTID))
			}
		}
	}
}

// emptiesMemoryTable reports whether a group may be the one that a restarted replica logs by itself for a MEMORY table.
// MariaDB gives it the next number of the domain, which the primary then uses too. Only their server ids differ.
func (n *node) emptiesMemoryTable(group *xa.Group) bool {
	if n.isPrimary() || n.final == nil || len(group.Statements) != 1 {
		return false
	}
	hasMemoryTable := slices.ContainsFunc(n.final.Tables, func(t xa.Table) bool { return t.InMemory })
	return hasMemoryTable && sqltext.Split(group.Statements[0]).StartsWith("TRUNCATE", "DELETE FROM")
}

// skippedOnlyEmptyGroups reports whether all that a replica has not logged between two GTIDs changed nothing there:
// branches with no events, and transactions that only set savepoints, used temporary tables or ended in ROLLBACK.
// MariaDB logs such a branch on the primary if it wrote to a non-transactional table, whose rows go into a group of their own.
// Its replicas have nothing to log for it. Its GTIDs, whose source is the number of a domain, may have holes; MySQL's may not.
func (n *node) skippedOnlyEmptyGroups(before, after xa.GTID) bool {
	_, err := strconv.ParseUint(before.Source, 10, 32)
	if err != nil {
		return false
	}

	// In a chain, the first replica has already left such a group out, so only a binlog further up has it.
	skipped := map[uint64]bool{}
	for upstream := n.upstream; upstream != nil; upstream = upstream.upstream {
		for _, sequence := range upstream.emptyGroupsBetween(before, after) {
			skipped[sequence] = true
		}
	}
	return before.Sequence+uint64(len(skipped))+1 == after.Sequence
}

// emptyGroupsBetween returns the numbers of the groups between two GTIDs that may change nothing on a replica.
func (n *node) emptyGroupsBetween(before, after xa.GTID) []uint64 {
	if n.binlog == nil {
		return nil
	}

	var sequences []uint64
	isEmpty := map[xa.XID]bool{}
	for _, group := range n.binlog.Groups {
		if group.Verb != xa.Commit && group.Verb != xa.Rollback {
			isEmpty[group.XID] = mayChangeNothing(group)
		}
		inGap := group.GTID.Source == before.Source && before.Sequence < group.GTID.Sequence && group.GTID.Sequence < after.Sequence
		if inGap && isEmpty[group.XID] {
			sequences = append(sequences, group.GTID.Sequence)
		}
	}
	return sequences
}

// mayChangeNothing reports whether a replica may apply a group and have nothing to log for it.
func mayChangeNothing(group xa.Group) bool {
	if group.Verb != "" {
		// A statement may match no row, or write only to a temporary table.
		return len(group.Changes) == 0
	}
	// What is left stands alone, or ends in ROLLBACK.
	return !slices.ContainsFunc(group.Statements, func(statement string) bool {
		words := sqltext.Split(statement)
		return (words.MayDefine() || words.Maintains() || words.StartsWith("TRUNCATE")) && !words.Has("TEMPORARY")
	})
}

// checkPreviousGTIDs checks that a file's Previous_gtids covers the groups of the file just before it.
// What it lacks of earlier files has been reported for the file that followed them.
func (j *judge) checkPreviousGTIDs(n *node, file xa.BinlogFile, groups []*xa.Group) {
	if file.Previous == nil {
		return
	}
	start := xa.Position{File: file.Name}
	end, _ := slices.BinarySearchFunc(groups, start, func(group *xa.Group, at xa.Position) int { return group.At.Compare(at) })
	for _, group := range slices.Backward(groups[:end]) {
		if n.filesBetween(group.At, start) > 0 {
			return
		}
		covered := slices.ContainsFunc(file.Previous, func(r xa.GTIDRange) bool {
			return r.Source == group.GTID.Source && r.First <= group.GTID.Sequence && group.GTID.Sequence <= r.Last
		})
		if !covered {
			problem := fmt.Sprintf("Previous_gtids of %s lacks %s, which was logged", file.Name, group.GTID)
			j.reportMalformed(n, group.XID, group.At, traitPreviousGTIDs, problem)
		}
	}
}
