package audit

import (
	"maps"
	"math"
	"slices"

	"github.com/xachaos/xachaos/checker"
	"github.com/xachaos/xachaos/internal/evidence/xidshape"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

// Round returns the evidence as the checker takes it.
func (e *Evidence) Round() *xa.Round {
	round, _ := newIndex(e).round()
	return round
}

// round also returns notes on what it keeps the checker from judging.
func (x *index) round() (round *xa.Round, notes []string) {
	round = &xa.Round{
		Audit:   &xa.Audit{Nodes: map[string]xa.Coverage{}, Transactions: map[xa.XID]string{}},
		Binlogs: map[string]xa.Binlog{},
		Gaps:    slices.Clone(x.Gaps),
	}
	for _, primary := range x.primaries {
		round.Shards = append(round.Shards, primary.shard())
		if len(primary.heldButCompleted) > 0 {
			reason := someXIDs(primary.heldButCompleted) +
				": prepared here, but a replica has logged the completion, so the end of this binlog may be missing: copy it again"
			round.Gaps = append(round.Gaps, xa.Gap{Check: checkEvidence, Node: primary.Name, Reason: reason})
		}
	}
	for _, s := range x.servers {
		overdue, gaps := x.findOverdue(s)
		round.Gaps = append(round.Gaps, gaps...)
		s.addTo(round, overdue)
	}
	return round, x.addTransactions(round)
}

// shard describes the shard of which s is the primary.
func (s *server) shard() xa.Shard {
	shard := xa.Shard{Name: s.Name, Primary: s.Name, LogsPrepares: s.release().LogsPrepares()}
	for _, replica := range s.replicas {
		shard.Replicas = append(shard.Replicas, replica.Name)
	}
	return shard
}

// addTo adds a server's binlog to a round, and its XA RECOVER as a snapshot that was taken after all of that binlog.
func (s *server) addTo(round *xa.Round, overdue map[xa.XID]string) {
	coverage := s.Coverage
	coverage.Overdue = overdue
	coverage.Closed = slices.AppendSeq(slices.Clone(s.repaired), maps.Keys(s.empty))
	if s.engine() != nil {
		// InnoDB has counted the branches that wrote, so there is no need to go by the server's habits.
		coverage.SkipsEmpty = !s.unloggedWrote
		coverage.Busy = coverage.Busy || !s.unloggedWrote
	}
	coverage.Cut = s.binlogEndMissing()
	if s.release().RecoversXAByBinlog() {
		// A branch that is listed and not logged cannot have come through the crash. It was prepared since, and may be empty.
		coverage.Busy = true
	}
	round.Audit.Nodes[s.Name] = coverage

	if s.Binlog != nil {
		round.Binlogs[s.Name] = s.binlog
	}
	if s.Prepared != nil {
		round.Snapshots = append(round.Snapshots, xa.Snapshot{
			Node:      s.Name,
			Stage:     xa.Final,
			Prepared:  s.Prepared,
			BinlogEnd: positionAfter(s.binlog),
			Applier:   s.Applier,
		})
	}
}

// positionAfter returns a position past every group of a binlog.
func positionAfter(log xa.Binlog) xa.Position {
	end := xa.Position{Offset: math.MaxInt64}
	if len(log.Files) > 0 {
		end.File = log.Files[len(log.Files)-1].Name
	}
	// A file that could not be read to its end is not among Files, but may have given groups.
	if len(log.Groups) > 0 {
		last := log.Groups[len(log.Groups)-1]
		if last.At.Compare(end) > 0 {
			end.File = last.At.File
		}
	}
	return end
}

// forChecker leaves out the GTIDs, in which the checker would find a gap for each settled transaction.
func (b *Binlog) forChecker() xa.Binlog {
	log := xa.Binlog{Partial: b.Partial}
	for _, name := range b.Files {
		log.Files = append(log.Files, xa.BinlogFile{Name: name})
	}
	for _, g := range b.Groups {
		log.Groups = append(log.Groups, xa.Group{Verb: g.Verb, XID: g.XID, At: g.At})
	}
	for _, flaw := range b.Flaws {
		log.Flaws = append(log.Flaws, xa.Flaw(flaw))
	}
	return log
}

// addTransactions tells the checker which branches belong together, and gives it the decisions that can be held
// against a branch. It returns notes on the others. A log's silence cannot, nor can an intent that no branch followed.
func (x *index) addTransactions(round *xa.Round) (notes []string) {
	var reused, mayBeSplit, contradictory, commitAbandoned, rollbackIgnored []string
	for _, name := range slices.Sorted(maps.Keys(x.byName)) {
		t := x.byName[name]
		for _, xid := range t.xids {
			round.Audit.Transactions[xid] = name
			if t.several || t.mayBeSeveral {
				round.Audit.Transactions[xid] = ""
			}
		}

		shown := xa.Printable(name)
		committed := len(x.completions[name].Commits) > 0
		rolledBack := len(x.completions[name].Rollbacks) > 0
		d, decided := t.decision()
		recorded := decided && !d.Presumed
		switch {
		case t.several:
			reused = append(reused, shown)
		case t.mayBeSeveral:
			if (committed || (recorded && d.Commit)) && (rolledBack || (recorded && !d.Commit)) {
				mayBeSplit = append(mayBeSplit, shown)
			}
		case !decided && len(t.decisions) > 0:
			contradictory = append(contradictory, shown)
		case !recorded:
			// The logs are silent.
		case d.Intent && d.Commit && rolledBack && !committed:
			commitAbandoned = append(commitAbandoned, shown)
		case d.Intent && !d.Commit && committed && !rolledBack:
			rollbackIgnored = append(rollbackIgnored, shown)
		default:
			x.addDecision(round, t, d)
		}
	}

	note := func(text string, names []string) {
		if len(names) > 0 {
			notes = append(notes, text+": "+english.Some(names))
		}
	}
	note("used for more than one transaction, so not compared across shards or with the coordinator", reused)
	note("the coordinator's log has both a commit and a rollback, so neither counts", contradictory)
	note("the coordinator set out to commit, but every branch that ended rolled back", commitAbandoned)
	if len(mayBeSplit) > 0 {
		round.Gaps = append(round.Gaps, xa.Gap{
			Check:  checker.CheckOf(xa.AtomicityBroken),
			Reason: english.Some(mayBeSplit) + " went both ways, but the XID's shape or the times suggest that it named several transactions",
		})
	}
	if len(rollbackIgnored) > 0 {
		round.Gaps = append(round.Gaps, xa.Gap{
			Check: checker.CheckOf(xa.AtomicityBroken),
			Reason: "the coordinator set out to roll back " + english.Some(rollbackIgnored) +
				", yet a branch committed; one that was rolled back before its prepare would have left no trace",
		})
	}
	return notes
}

// addDecision hands a decision to the checker, which knows one only by gtrid. Flink's transactions share theirs.
func (x *index) addDecision(round *xa.Round, t *transaction, d Decision) {
	var gtrids []string
	for _, xid := range t.xids {
		if x.rule.Manager(xid) != xidshape.Flink {
			gtrids = append(gtrids, xid.Gtrid)
		}
	}
	for _, gtrid := range slices.Compact(gtrids) {
		round.Decisions = append(round.Decisions, xa.Decision{Gtrid: gtrid, Commit: d.Commit})
	}
}

// someXIDs names the first few, and counts the rest.
func someXIDs(xids []xa.XID) string {
	texts := make([]string, len(xids))
	for i, xid := range xids {
		texts[i] = xid.String()
	}
	return english.Some(texts)
}
