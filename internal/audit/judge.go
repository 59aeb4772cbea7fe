package audit

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/checker"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// Round returns the evidence as the checker takes it.
func (e *Evidence) Round() *xa.Round {
	round, _ := e.index().round()
	return round
}

func (x *index) round() (round *xa.Round, notes []string) {
	round = &xa.Round{Audit: &xa.Audit{Nodes: map[string]xa.Coverage{}}, Binlogs: map[string]xa.Binlog{}, Gaps: slices.Clone(x.Gaps)}
	for _, primary := range x.primaries {
		shard := xa.Shard{Name: primary.Name, Primary: primary.Name, LogsPrepares: primary.logsPrepares()}
		for _, replica := range primary.replicas {
			shard.Replicas = append(shard.Replicas, replica.Name)
		}
		round.Shards = append(round.Shards, shard)
		if len(primary.outrun) > 0 {
			round.Gaps = append(round.Gaps, xa.Gap{Check: checkEvidence, Node: primary.Name, Reason: english.Some(names(primary.outrun)) +
				": prepared here, but a replica has logged the completion, so the end of this binlog may be missing: copy it again"})
		}
		if len(primary.closed) > 0 {
			notes = append(notes, fmt.Sprintf("%s: taken as repaired, since no node holds it any more, though the binlog has only its prepare: %s",
				primary.Name, english.Some(names(primary.closed))))
		}
	}
	for _, s := range x.servers {
		coverage := s.Coverage
		coverage.Closed, coverage.Cut = s.closed, s.cut()
		round.Audit.Nodes[s.Name] = coverage
		end := xa.Position{Offset: math.MaxInt64}
		if s.Binlog != nil {
			round.Binlogs[s.Name] = s.Binlog.expand()
			for _, file := range s.Binlog.Files {
				end.File = file
			}
			if groups := s.Binlog.Groups; len(groups) > 0 && groups[len(groups)-1].At.Compare(end) > 0 {
				end.File = groups[len(groups)-1].At.File // in a file that could not be read to its end
			}
		}
		if s.Prepared != nil {
			round.Snapshots = append(round.Snapshots, xa.Snapshot{Node: s.Name, Stage: xa.Final, Prepared: s.Prepared, BinlogEnd: end, Applier: s.Applier})
		}
	}
	return round, append(notes, x.addDecisions(round)...)
}

func (b *Binlog) expand() xa.Binlog {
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

// addDecisions leaves out what cannot be held against a branch: a log's silence, and an intent that no branch followed.
func (x *index) addDecisions(round *xa.Round) (notes []string) {
	var reused, disputed, abandoned, overruled []string
	for _, gtrid := range slices.Sorted(maps.Keys(x.transactions)) {
		t, name := x.transactions[gtrid], xa.Printable(gtrid)
		committed, rolledBack := len(t.commit) > 0, len(t.rollback) > 0
		switch d, ok := t.decision(); {
		case t.reused:
			reused = append(reused, name)
		case !ok && len(t.decisions) > 0:
			disputed = append(disputed, name)
		case !ok, d.Presumed:
		case d.Intent && d.Commit && rolledBack && !committed:
			abandoned = append(abandoned, name)
		case d.Intent && !d.Commit && committed && !rolledBack:
			overruled = append(overruled, name)
		default:
			round.Decisions = append(round.Decisions, xa.Decision{Gtrid: gtrid, Commit: d.Commit})
		}
	}
	note := func(text string, gtrids []string) {
		if len(gtrids) > 0 {
			notes = append(notes, text+": "+english.Some(gtrids))
		}
	}
	note("used for more than one transaction, so not compared across shards or with the coordinator", reused)
	note("the coordinator's log has both a commit and a rollback, so neither counts", disputed)
	note("the coordinator set out to commit, but every branch that ended rolled back", abandoned)
	if len(overruled) > 0 {
		round.Gaps = append(round.Gaps, xa.Gap{Check: checker.CheckOf(xa.AtomicityBroken), Reason: "the coordinator set out to roll back " + english.Some(overruled) +
			", yet a branch committed; one that was rolled back before its prepare would have left no trace"})
	}
	return notes
}

func names(xids []xa.XID) []string {
	texts := make([]string, len(xids))
	for i, xid := range xids {
		texts[i] = xid.String()
	}
	return texts
}

// Judge returns the findings and the repair advice. The same evidence always gives the same result.
func (e *Evidence) Judge() *results.Result {
	x := e.index()
	round, notes := x.round()
	report := checker.Check(round)
	result := &results.Result{
		Scenario: "audit", Server: x.describe(), Findings: report.Findings, Checks: slices.Sorted(slices.Values(report.Ran)),
		Gaps: withoutEchoes(report.Gaps), Notes: slices.Concat([]string{x.extent()}, e.Notes, notes),
	}
	result.Repairs = x.advise(result.Findings)
	for i := range result.Findings {
		f := &result.Findings[i]
		s := x.server(f.Node)
		// The checker knows of no fault here, though the binlog may show a crash.
		if s.Coverage.Crash != (xa.Position{}) {
			f.Traits = append(slices.DeleteFunc(f.Traits, func(trait string) bool { return trait == "no-fault" }), "fault:kill")
		} else if f.Kind != xa.BinlogMalformed {
			f.Blame = xa.BlameUnknown
		}
		f.LooksLike = scenario.LooksLike(*f, s.release().Product)
	}
	result.Conclude(nil)
	if waiting := len(result.Repairs); result.Verdict == results.Consistent && waiting > 0 {
		result.Summary += fmt.Sprintf(" Prepared branches: %d.", waiting)
	}
	return result
}

func (x *index) server(name string) *server {
	return x.servers[slices.IndexFunc(x.servers, func(s *server) bool { return s.Name == name })]
}

// withoutEchoes drops the checker's word that a node's XA RECOVER is unknown, where the evidence has said why.
func withoutEchoes(gaps []xa.Gap) []xa.Gap {
	explained := map[string]bool{}
	for _, gap := range gaps {
		explained[gap.Node] = explained[gap.Node] || gap.Check == checkEvidence
	}
	return slices.DeleteFunc(gaps, func(gap xa.Gap) bool {
		return gap.Check != checkEvidence && explained[gap.Node] && strings.HasSuffix(gap.Reason, "are unknown")
	})
}

// describe names the primaries' server, if they agree on it.
func (x *index) describe() (described results.Server) {
	for _, s := range x.primaries {
		r := s.release()
		version, _, _ := strings.Cut(r.Version, "-")
		switch mine := (results.Server{Name: r.Product + "-" + version, Product: r.Product, Version: version}); {
		case r.Product == "":
		case described.Name == "":
			described = mine
		case described != mine:
			return results.Server{}
		}
	}
	return described
}

// extent says how much was read, so that a clean verdict on next to nothing shows.
func (x *index) extent() string {
	var files, branches int64
	for _, s := range x.primaries {
		if s.Binlog != nil {
			files, branches = files+int64(len(s.Binlog.Files)), branches+s.Binlog.Branches
		}
	}
	return fmt.Sprintf("read: primaries %d (binlog files %d, XA branches %d), replicas %d, coordinator logs %d",
		len(x.primaries), files, branches, len(x.servers)-len(x.primaries), len(x.Logs))
}
