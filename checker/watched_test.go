package checker_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/checker"
	"github.com/xachaos/xachaos/xa"
)

// watch turns a round into that of an app, which was restarted at the "|" of each tale. Beside the usual outcomes, a
// statement may be "lost" on its way, or get XAER_NOTA: "nota", or "owned" if another session has the branch.
func watch(r *xa.Round) *xa.Round {
	r.Proxy = &xa.Proxy{App: true, Watched: true, Restarts: []time.Duration{restartedAt}}
	for i := range r.Steps {
		step := &r.Steps[i]
		step.Transfer = r.Ops[slices.IndexFunc(r.Ops, func(op xa.Op) bool { return op.XID == step.XID })].ID
		step.Session = uint64(1 + step.Sent/restartedAt)
		if step.Shard == "db2" {
			step.Sent += time.Millisecond // each statement goes to db1 first
			step.Done += time.Millisecond
		}
		switch step.Outcome {
		case "lost":
			step.RequestLost = true
		case "nota":
			step.Code = xa.CodeUnknownXID
		case "owned":
			step.Code = xa.CodeUnknownXID
			step.Owner = 15
		default:
			continue
		}
		step.Outcome = xa.Failed
	}
	for i := range r.Ops {
		r.Ops[i].XID = xa.XID{}
	}
	// It is the app that was restarted, and no server.
	r.Snapshots = slices.DeleteFunc(r.Snapshots, func(s xa.Snapshot) bool { return s.Stage == xa.Restarted })
	return r
}

func verdicts(r *xa.Round) []string {
	var lines []string
	for _, f := range checker.Check(r).Findings {
		line := string(f.Kind) + " " + string(f.Blame)
		if strings.HasPrefix(f.Traits[0], "mistake:") {
			line += " " + f.Traits[0]
		}
		lines = append(lines, line)
	}
	return lines
}

func TestMistakesOfACoordinator(t *testing.T) {
	const (
		broken   = "atomicity-broken coordinator mistake:"
		dangling = "dangling-branch coordinator mistake:"
	)
	undone := func(sent string) side { return side{sent: sent, binlog: "prepare rollback"} }
	done := func(sent string) side { return side{sent: sent, binlog: "prepare commit", final: "rows"} }
	left := func(sent string) side { return side{sent: sent, binlog: "prepare", final: "prepared"} }
	for _, c := range []struct {
		told xa.Outcome
		db1  *side
		db2  side
		want string
	}{
		{xa.Unknown, committed, undone("prepare:ok | rollback:ok"), broken + "commit-before-log"},
		{xa.Unknown, committed, undone("prepare:ok | commit:owned rollback:ok"), broken + "nota-taken-for-done"},
		{xa.Unknown, committed, undone("prepare:ok commit:lost rollback:ok"), broken + "rollback-after-commit"},
		{xa.Unknown, rolledBack, done("prepare:ok commit:ok"), broken + "commit-after-rollback"},
		{xa.OK, committed, side{sent: "prepare:unknown commit:nota"}, broken + "commit-unprepared"},
		{xa.Failed, committed, done("prepare:ok commit:ok"), broken + "false-abort"},
		{xa.OK, rolledBack, *rolledBack, "commit-lost coordinator mistake:false-commit"},
		{xa.OK, committed, left("prepare:ok commit:owned"), dangling + "nota-taken-for-done"},
		{xa.Unknown, committed, left("prepare:ok"), dangling + "no-recovery"},
		{xa.OK, committed, left("prepare:ok commit:lost"), dangling + "no-recovery"},
		{xa.OK, committed, left("prepare:ok | commit:owned commit:owned"), dangling + "held-by-own-session"},

		// The same ends, brought about by the server.
		{xa.OK, committed, left("prepare:ok | commit:nota commit:nota"), "dangling-branch server"},
		{xa.OK, committed, side{sent: "prepare:ok | commit:nota", binlog: "prepare"}, "prepare-logged-not-in-engine server"},
		{xa.OK, committed, side{sent: "prepare:ok commit:ok | rollback:nota", binlog: "prepare commit"}, "commit-logged-not-in-engine server"},

		// A sound coordinator in the same straits.
		{xa.Unknown, committed, done("prepare:ok | commit:owned commit:ok"), ""},
		{xa.OK, committed, done("prepare:ok commit:unknown commit:nota"), ""},
		{xa.OK, committed, done("prepare:ok commit:lost | commit:ok"), ""},
		{xa.Failed, rolledBack, undone("prepare:unknown rollback:owned | rollback:ok"), ""},
	} {
		got := verdicts(watch(tell(tale{outcome: c.told, db1: c.db1, db2: c.db2})))
		if strings.Join(got, "; ") != c.want {
			t.Errorf("%s, then %q: got %q, want %q", c.db1.sent, c.db2.sent, got, c.want)
		}
	}
}

func TestAFindingShowsTheStatements(t *testing.T) {
	r := watch(tell(tale{outcome: xa.Unknown, db1: committed, db2: side{sent: "prepare:ok | commit:owned rollback:ok", binlog: "prepare rollback"}}))
	var got []string
	for _, w := range checker.Check(r).Findings[0].Witnesses {
		if w.Witness == xa.CoordinatorWitness {
			what, _, _ := strings.Cut(w.Says, " at ")
			_, answer, _ := strings.Cut(w.Says, ": ")
			got = append(got, strings.Join(strings.Fields(w.Node+" "+what+" "+answer), " "))
		}
	}
	want := []string{
		"db1 XA PREPARE ok", "db2 XA PREPARE ok", "db1 XA COMMIT ok", "started again",
		"db2 XA COMMIT XAER_NOTA, while session 15 had the branch", "db2 XA ROLLBACK ok",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

// renameXIDs changes the XID of each branch in all of a round's evidence.
func renameXIDs(r *xa.Round, rename func(shard string, xid xa.XID) xa.XID) {
	shardOf := func(node string) string { return strings.TrimSuffix(node, "-replica") }
	for i, step := range r.Steps {
		r.Steps[i].XID = rename(step.Shard, step.XID)
	}
	for node, binlog := range r.Binlogs {
		for i, group := range binlog.Groups {
			binlog.Groups[i].XID = rename(shardOf(node), group.XID)
		}
	}
	for _, snap := range r.Snapshots {
		for i, xid := range snap.Prepared {
			snap.Prepared[i] = rename(shardOf(snap.Node), xid)
		}
	}
}

func TestAnyChoiceOfXIDsGivesTheSameVerdict(t *testing.T) {
	started := func(s side) *side {
		s.sent = "start:ok " + s.sent
		return &s
	}
	for name, rename := range map[string]func(string, xa.XID) xa.XID{
		"a bqual for each branch": func(shard string, xid xa.XID) xa.XID { return xa.XID{Gtrid: xid.Gtrid, Bqual: shard, FormatID: 7} },
		"a gtrid for each branch": func(shard string, xid xa.XID) xa.XID { return xa.NewXID(xid.Gtrid + "-" + shard) },
		"one XID for all":         func(string, xa.XID) xa.XID { return xa.NewXID("session 5") },
	} {
		r := watch(tell(
			tale{outcome: xa.OK, db1: started(*committed), db2: *started(*committed)},
			tale{outcome: xa.Failed, db1: started(*rolledBack), db2: *started(*rolledBack)},
			tale{outcome: xa.Unknown, db1: started(*committed), db2: *started(side{sent: "prepare:ok", binlog: "prepare", final: "prepared"})},
		))
		for i := range r.Steps {
			later := time.Duration(r.Steps[i].Transfer) * time.Minute // one transfer after the other
			r.Steps[i].Sent += later
			r.Steps[i].Done += later
		}
		renameXIDs(r, rename)

		if got := verdicts(r); !slices.Equal(got, []string{"dangling-branch coordinator mistake:no-recovery"}) {
			t.Errorf("%s: got %q", name, got)
		} else if xid := checker.Check(r).Findings[0].XID; xid != rename("db2", xidOf(3)) {
			t.Errorf("%s: the finding is about %s", name, xid)
		}
	}
}
