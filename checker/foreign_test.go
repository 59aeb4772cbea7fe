package checker_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/checker"
	"github.com/xachaos/xachaos/xa"
)

// audited is what an audit has of one branch on one server. A "|" in binlog is a crash, and a "/" a rotation.
type audited struct {
	binlog   string // "none" if there is no binlog
	listed   bool
	partial  bool
	coverage xa.Coverage
}

var auditedXID = xa.NewXID("x")

func auditRound(db1, db2, replica audited) *xa.Round {
	r := &xa.Round{
		Audit: &xa.Audit{Nodes: map[string]xa.Coverage{}}, Binlogs: map[string]xa.Binlog{},
		Shards: []xa.Shard{{Name: "db1", Primary: "db1", LogsPrepares: true}, {Name: "db2", Primary: "db2", Replicas: []string{"replica"}, LogsPrepares: true}},
	}
	for name, a := range map[string]audited{"db1": db1, "db2": db2, "replica": replica} {
		log := xa.Binlog{Files: []xa.BinlogFile{{Name: "1"}}, Partial: a.partial || name == "replica"}
		for i, word := range strings.Fields(a.binlog) {
			if word == "|" || word == "/" {
				log.Files = append(log.Files, xa.BinlogFile{Name: fmt.Sprint(len(log.Files) + 1)})
			}
			switch file := log.Files[len(log.Files)-1].Name; word {
			case "|":
				a.coverage.Crash = xa.Position{File: file}
			case "/":
			default:
				log.Groups = append(log.Groups, xa.Group{Verb: xa.Verb(word), XID: auditedXID, At: xa.Position{File: file, Offset: int64(i + 1)}})
			}
		}
		r.Audit.Nodes[name] = a.coverage
		if a.binlog != "none" {
			r.Binlogs[name] = log
		}
		snapshot := xa.Snapshot{Node: name, Stage: xa.Final, BinlogEnd: xa.Position{File: "9", Offset: math.MaxInt64}}
		if a.listed {
			snapshot.Prepared = []xa.XID{auditedXID}
		}
		r.Snapshots = append(r.Snapshots, snapshot)
	}
	return r
}

func TestForeignRules(t *testing.T) {
	var (
		start, end = xa.Position{File: "1"}, xa.Position{File: "9"}
		holds      = audited{binlog: "none", listed: true}
		still      = xa.Coverage{Watch: &xa.Watch{From: end, Prompt: true}}
	)
	for name, c := range map[string]struct {
		db1, db2, replica audited
		want              string // findings, with consequences after ">"
		gap               string
	}{
		"in doubt":                 {db2: audited{binlog: "prepare |", listed: true}, replica: holds},
		"a lagging replica":        {db2: audited{binlog: "prepare commit"}, replica: holds},
		"a replica saved in steps": {db2: audited{binlog: "prepare commit"}, replica: audited{binlog: "prepare commit", listed: true}},

		"commit before a crash":      {db2: audited{binlog: "prepare commit |", listed: true}, want: "commit-logged-still-prepared db2"},
		"commit, rotation and crash": {db2: audited{binlog: "prepare commit / |", listed: true}, want: "commit-logged-still-prepared db2 rotated"},
		"commit after the crash":     {db2: audited{binlog: "prepare | commit", listed: true}, gap: "different moments"},
		"commit on a crashed replica": {
			db2: audited{binlog: "prepare commit"}, replica: audited{binlog: "prepare commit |", listed: true}, want: "commit-logged-still-prepared replica",
		},

		"lost in a crash":    {db2: audited{binlog: "prepare |"}, replica: holds, want: "prepare-logged-not-in-engine db2 > dangling-branch replica"},
		"lost with no crash": {db2: audited{binlog: "prepare"}, replica: holds, gap: "different moments"},
		"lost, end missing":  {db2: audited{binlog: "prepare |", coverage: xa.Coverage{Cut: true}}, gap: "missing"},
		"lost before a hole": {db2: audited{binlog: "prepare |", coverage: xa.Coverage{Hole: xa.Position{File: "2"}}}, gap: "missing"},
		"lost, binlog stale": {db2: audited{binlog: "prepare |"}, replica: audited{binlog: "prepare commit"}, gap: "may be older"},
		"lost, and repaired": {db2: audited{binlog: "prepare |", coverage: xa.Coverage{Closed: []xa.XID{auditedXID}}}},
		"lost while watched": {db2: audited{binlog: "prepare", coverage: still}, want: "prepare-logged-not-in-engine db2"},
		"stalled":            {db2: audited{binlog: "prepare", coverage: xa.Coverage{Watch: &xa.Watch{From: end}}}, gap: "stalled"},
		"logged meanwhile":   {db2: audited{binlog: "prepare", coverage: xa.Coverage{Watch: &xa.Watch{From: start, Prompt: true}}}},
		"listed by one look": {db2: audited{listed: true, coverage: xa.Coverage{Watch: &xa.Watch{From: end, Prompt: true, Changed: []xa.XID{auditedXID}}}}},

		"unlogged after a crash":   {db2: audited{binlog: "|", listed: true}, want: "prepared-not-logged db2"},
		"unlogged under traffic":   {db2: audited{binlog: "|", listed: true, coverage: xa.Coverage{Busy: true}}, gap: "different moments"},
		"unlogged, binlog purged":  {db2: audited{binlog: "|", listed: true, partial: true}, gap: "may be in one that is missing"},
		"unlogged, perhaps empty":  {db2: audited{listed: true, coverage: xa.Coverage{SkipsEmpty: true, Watch: still.Watch}}, gap: "wrote nothing"},
		"completion, start purged": {db2: audited{binlog: "commit", partial: true}},

		"split":            {db1: audited{binlog: "prepare commit"}, db2: audited{binlog: "prepare rollback"}, want: "atomicity-broken db2"},
		"half way":         {db1: audited{binlog: "prepare commit"}, db2: audited{binlog: "prepare", listed: true}},
		"an XID used anew": {db1: audited{binlog: "prepare commit prepare rollback"}, db2: audited{binlog: "prepare rollback"}},

		"a replica's own ending": {db2: audited{binlog: "prepare commit"}, replica: audited{binlog: "prepare rollback"}, want: "replica-diverged replica"},
		"a replica's orphan":     {replica: holds, gap: "unknown to the primary"},
		"a replica past the commit": {
			db2:     audited{binlog: "prepare commit", coverage: still},
			replica: audited{binlog: "none", listed: true, coverage: xa.Coverage{Watch: &xa.Watch{Prompt: true, Applied: end}}},
			want:    "dangling-branch replica",
		},
	} {
		report := checker.Check(auditRound(c.db1, c.db2, c.replica))
		var words []string
		for _, f := range report.Findings {
			words = append(words, string(f.Kind), f.Node)
			if f.Traits[0] == "rotated" {
				words = append(words, "rotated")
			}
			for _, consequence := range f.Consequences {
				words = append(words, ">", string(consequence.Kind), consequence.Node)
			}
		}
		if diff := cmp.Diff(c.want, strings.Join(words, " ")); diff != "" {
			t.Errorf("%s:\n%s", name, diff)
		}
		if gaps := fmt.Sprint(report.Gaps); !strings.Contains(gaps, c.gap) || len(report.Gaps) != min(1, len(c.gap)) {
			t.Errorf("%s: gaps %s, want %q", name, gaps, c.gap)
		}
	}
}

func TestForeignRulesLeaveOtherRoundsAlone(t *testing.T) {
	round := auditRound(audited{binlog: "prepare commit"}, audited{binlog: "prepare rollback", listed: true}, audited{})
	round.Audit = nil
	if findings := checker.Check(round).Findings; len(findings) != 1 || findings[0].Kind != xa.RollbackLoggedStillPrepared || len(findings[0].Consequences) > 0 {
		t.Errorf("got %+v", findings)
	}
}
