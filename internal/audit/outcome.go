package audit

import (
	"fmt"
	"slices"

	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// outcome is how a transaction is to end, and why.
type outcome struct {
	action  results.Action
	reason  string
	caution string
}

func unknown(reason string) outcome { return outcome{action: results.CannotTell, reason: reason} }

func actionOf(commit bool) results.Action {
	if commit {
		return results.Commit
	}
	return results.RollBack
}

func (h half) String() string {
	return fmt.Sprintf("%s logged %s at %s", h.node, h.Verb.Statement(), h.At)
}

func (d Decision) String() string {
	verb, how := "roll back", "decided"
	if d.Commit {
		verb = "commit"
	}
	if d.Intent {
		how = "set out"
	}
	return fmt.Sprintf("the coordinator %s to %s (%s)", how, verb, d.Where)
}

// outcome weighs the witnesses: what a branch has done outranks what the coordinator meant to do.
func (a *adviser) outcome(xid xa.XID) outcome {
	t := a.transaction(xid.Gtrid)
	commit, committed := t.commit[xid.FormatID]
	rollback, rolledBack := t.rollback[xid.FormatID]
	decision, decided := t.decision()
	done := commit
	if rolledBack {
		done = rollback
	}
	switch lostOn, lost := a.lost[xid.Gtrid]; {
	case t.reused:
		return unknown("its gtrid has named more than one transaction, so no other witness can be matched to it")
	case committed && rolledBack:
		return unknown(fmt.Sprintf("the transaction is already split: %s, and %s", commit, rollback))
	case (committed || rolledBack) && decided && !decision.Intent && !decision.Presumed && decision.Commit != committed:
		return unknown(fmt.Sprintf("%s, but %s", decision, done))
	case committed || rolledBack:
		return outcome{action: actionOf(committed), reason: "another branch has ended: " + done.String()}
	case decided && !decision.Presumed:
		return outcome{action: actionOf(decision.Commit), reason: decision.String()}
	case decided:
		return outcome{
			action: results.RollBack, reason: decision.Where + " has no decision to commit, and its coordinator presumes abort",
			caution: "This holds only if the coordinator has stopped, and the log is whole and was saved after that.",
		}
	case lost && len(t.decisions) == 0 && a.nowhereCommitted(xid.Gtrid):
		return outcome{
			action: results.RollBack, reason: fmt.Sprintf("%s has lost its branch, no branch has committed, and no decision to commit is at hand", lostOn),
			caution: "This holds only if the evidence has every server, and every other resource, that took part.",
		}
	case len(t.decisions) > 0:
		return unknown("the coordinator's log has both a commit and a rollback for it, and no branch has ended")
	case len(a.Logs) > 0:
		return unknown("no branch has ended, and the coordinator's log has no decision, which does not prove a rollback")
	default:
		return unknown("no branch has ended, and there is no coordinator log: look up the decision")
	}
}

// nowhereCommitted reports whether every primary's binlog would show a commit of the gtrid.
func (a *adviser) nowhereCommitted(gtrid string) bool {
	return !a.Incomplete && !slices.ContainsFunc(a.primaries, func(s *server) bool {
		if s.Binlog == nil || s.cut() || !s.logsPrepares() || slices.ContainsFunc(s.Binlog.Flaws, func(f Flaw) bool { return f.Unread }) {
			return true
		}
		return s.Binlog.Partial && !slices.ContainsFunc(s.Binlog.Groups, func(g Group) bool {
			return g.XID.Gtrid == gtrid && g.At.Compare(s.Coverage.Hole) >= 0
		})
	})
}

// spansShards reports whether a primary other than home knows the gtrid.
func (a *adviser) spansShards(home *server, gtrid string) bool {
	return slices.ContainsFunc(a.primaries, func(s *server) bool {
		return s != home && (slices.ContainsFunc(s.Prepared, func(xid xa.XID) bool { return xid.Gtrid == gtrid }) ||
			(s.Binlog != nil && slices.ContainsFunc(s.Binlog.Groups, func(g Group) bool { return g.XID.Gtrid == gtrid })))
	})
}
