package audit

import (
	"fmt"
	"slices"

	"github.com/xachaos/xachaos/checker"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// addAftermath says what can and cannot be seen of the repairs of a primary's lost branches.
//
// The binlog shows a replay. It does not show how a replica finished the branch, nor rows
// that someone applied outside the binlog. So a commit that it does not show is a gap.
func (x *index) addAftermath(result *results.Result, primary *server) {
	var replayed, unproven, unseen []xa.XID
	for _, xid := range primary.repaired {
		userVouches := slices.Contains(x.Repaired, xa.NewXID(xid.Gtrid))
		switch {
		case primary.replayOf(xid).Applied != xa.Position{}:
			replayed = append(replayed, xid)
		case x.hadToCommit(xid) && !userVouches:
			unproven = append(unproven, xid)
		default:
			unseen = append(unseen, xid)
		}
	}

	if len(replayed) > 0 {
		result.Notes = append(result.Notes, fmt.Sprintf("%s: taken as repaired, since the binlog has a transaction with the lost rows, "+
			"and no node holds it any more: %s. The audit reads no rows: compare the table checksums of its servers", primary.Name, someXIDs(replayed)))
	}
	if all := slices.Concat(unproven, unseen); len(all) > 0 {
		result.Notes = append(result.Notes, fmt.Sprintf("%s: taken as repaired, since no node holds it any more, though the binlog has only its prepare: %s. "+
			"The audit cannot see whether each server committed it or rolled it back: compare their table checksums", primary.Name, someXIDs(all)))
	}
	if len(unproven) > 0 {
		result.Gaps = append(result.Gaps, xa.Gap{
			Check: checker.CheckOf(xa.AtomicityBroken),
			Node:  primary.Name,
			Reason: someXIDs(unproven) + ": it was lost here and had to commit, but the binlog does not show that its rows were applied. " +
				"If this server and its replicas all have them, say so with --repaired",
		})
	}
}

// hadToCommit reports whether any witness says that a branch's transaction commits.
func (x *index) hadToCommit(xid xa.XID) bool {
	_, committed := x.completions[x.nameOf(xid)].Commits.First(xid.FormatID)
	decided := slices.ContainsFunc(x.transactionOf(xid).decisions, func(d Decision) bool { return d.Commit })
	return committed || decided || x.commitUnderAnotherName(xid) != ""
}
