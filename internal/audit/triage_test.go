package audit_test

import (
	"bytes"
	"context"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/xachaos/xachaos/internal/audit"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/internal/run/baseline"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

func repairOf(t *testing.T, result *results.Result, xid xa.XID) results.Repair {
	t.Helper()
	i := slices.IndexFunc(result.Repairs, func(r results.Repair) bool { return r.XID == xid })
	if i < 0 {
		t.Fatalf("%s gets no advice:\n%s", xid, show(result))
	}
	return result.Repairs[i]
}

func TestTriageFromEveryForm(t *testing.T) {
	for server := range incidents {
		t.Run(server, func(t *testing.T) {
			in := copyOf(t, server)
			want := repairOf(t, in.judge(), half)
			if want.PreparedAt.Year() != 2026 || want.Rows != 2 || fmt.Sprint(want.Tables) != "[xachaos.accounts xachaos.ledger]" {
				t.Fatalf("%+v", want)
			}

			in.convert(".txt", func(path string) []byte { return printed(t, server, path) })
			got := repairOf(t, in.judge(), half)
			if got.PreparedAt.Sub(want.PreparedAt).Abs() > time.Second || got.Rows != want.Rows || !slices.Equal(got.Tables, want.Tables) {
				t.Errorf("from the text: %+v", got)
			}
		})
	}
}

func TestMaxAgeInAFolder(t *testing.T) {
	old := xa.NewXID("old")
	age := time.Since(time.Unix(historyTime, 0))
	for name, c := range map[string]struct {
		db1    history
		maxAge time.Duration
		want   results.Verdict
	}{
		"no limit":       {holding(old), 0, results.Consistent},
		"within it":      {holding(old), age + time.Hour, results.Consistent},
		"past it":        {holding(old), age - time.Hour, results.Violation},
		"of unknown age": {history{holds: []xa.XID{old}}, time.Second, results.Inconclusive},
	} {
		result := auditOf(t, c.db1, history{}, "", audit.Options{MaxAge: c.maxAge})
		if result.Verdict != c.want || len(result.Repairs) != 1 || (c.want == results.Violation && causes(result)[0] != "dangling-branch db1 old") {
			t.Errorf("%s:\n%s", name, show(result))
		}
	}
}

func TestANewXIDIsNewToABaseline(t *testing.T) {
	first, second := xa.NewXID("first"), xa.NewXID("second")
	options := audit.Options{MaxAge: time.Second}
	before := auditOf(t, holding(first), history{}, "", options)
	now := auditOf(t, holding(first), holding(second), "", options)
	baseline.Compare(now, before)
	if len(now.Findings) != 2 || now.Findings[0].Baseline != "known" || now.Findings[1].Baseline != "new" || now.ExitCode() != 1 {
		t.Error(show(now))
	}
}

func TestAnAuditAfterARepairSaysWhatItCannotSee(t *testing.T) {
	in := copyOf(t, "mariadb-10.11")
	in.put("db2/db2-replica/xa-recover.txt", "") // someone has finished the lost branch there, and nowhere else
	if result := in.judge(); !strings.Contains(fmt.Sprint(result.Gaps), "does not show that its rows were applied") {
		t.Error(show(result))
	}
	evidence, err := audit.Read(t.Context(), in.dir, audit.Options{Repaired: []string{lost.Gtrid}})
	must(t, err)
	if result := evidence.Judge(); len(result.Gaps) > 0 || !strings.Contains(fmt.Sprint(result.Notes), "cannot see whether") {
		t.Error(show(result))
	}
}

func TestLiveTriage(t *testing.T) {
	for _, server := range []string{"mysql-5.7", "mysql-9", "mariadb-11"} {
		t.Run(server, func(t *testing.T) {
			// MySQL 8 and later say only through performance_schema who blocks whom.
			r := newRigWith(t, server, map[string]string{"performance_schema": map[bool]string{true: "ON", false: "OFF"}[server == "mysql-9"]})
			r.auditNothingPrepared()
			r.auditEmptyBranches()
			r.auditBlockingBranch()
			r.auditWrongRoles()
			r.auditWithDocumentedQueries()
		})
	}
}

func (r *rig) live(targets audit.Targets, options audit.Options) *results.Result {
	r.t.Helper()
	evidence, err := audit.Live(r.t.Context(), targets, "", 1<<30, options)
	must(r.t, err)
	return evidence.Judge()
}

func (r *rig) auditNothingPrepared() {
	r.catchUp()
	dumps := func() string { return fmt.Sprint(r.query("db1", "SHOW GLOBAL STATUS LIKE 'Com_show_binlogs'")) }
	before := dumps()
	began := time.Now()
	result := r.live(r.targets(), audit.Options{MaxAge: time.Minute})
	r.t.Logf("a check of four servers that finds nothing took %s", time.Since(began))
	if result.Verdict != results.Consistent || !strings.Contains(result.Notes[0], "no binlog was read") || dumps() != before {
		r.t.Error(show(result))
	}
}

func (r *rig) auditEmptyBranches() {
	for gtrid, statement := range map[string]string{
		"idle":      "DO 0",
		"reader":    "SELECT * FROM xachaos.accounts WHERE id = 0",
		"unchanged": "UPDATE xachaos.accounts SET balance = balance WHERE id = 2",
	} {
		xid := xa.NewXID(gtrid)
		r.leavePrepared("db1", xa.Start.SQL(xid), statement, xa.End.SQL(xid), xa.Prepare.SQL(xid))
	}
	r.catchUp()
	if result := r.live(r.targets(), audit.Options{}); result.Verdict != results.Consistent || len(result.Repairs) != 3 {
		r.t.Errorf("empty branches:\n%s", show(result))
	}
	r.rollBackAll()
	reader := xa.NewXID("reader")
	r.leavePrepared("db1", xa.Start.SQL(reader), xa.End.SQL(reader), xa.Prepare.SQL(reader))

	// One that wrote, and that the binlog lacks, must not hide among them.
	hidden := xa.NewXID("hidden")
	r.leavePrepared("db1", slices.Concat([]string{"SET sql_log_bin = 0"}, leg(hidden, 1, 4, 5), []string{xa.Prepare.SQL(hidden)})...)
	if result := r.live(r.targets(), audit.Options{}); result.Verdict == results.Consistent || len(result.Findings) > 1 {
		r.t.Errorf("an unlogged branch among empty ones:\n%s", show(result))
	}
}

// rollBackAll follows the advice for a coordinator that has decided nothing.
func (r *rig) rollBackAll() {
	log, out := filepath.Join(r.t.TempDir(), "xa.log"), r.t.TempDir()
	write(r.t, log, []byte(presumeAbort))
	evidence, err := audit.Live(r.t.Context(), r.targets(log), "", 1<<30, audit.Options{})
	must(r.t, err)
	must(r.t, evidence.Write(out, evidence.Judge().Repairs))
	for _, run := range r.instructions(out) {
		client := r.client("mysql", run.node, "--force")
		client.Stdin = bytes.NewReader(load(r.t, filepath.Join(out, run.file)))
		output(r.t, client)
	}
	r.catchUp()
	if result := r.live(r.targets(), audit.Options{}); result.Verdict != results.Consistent || len(result.Repairs) > 0 {
		r.t.Errorf("after the rollback:\n%s", show(result))
	}
}

var documentedQuery = regexp.MustCompile("(?s)```sql\n(-- (?:Seata|DTM)\n.*?)```")

// auditWithDocumentedQueries turns the tables of Seata and DTM into logs, as docs/audit.md says.
func (r *rig) auditWithDocumentedQueries() {
	t := r.t
	r.run("db1", "CREATE TABLE xachaos.global_table (xid VARCHAR(128), status TINYINT)",
		"INSERT INTO xachaos.global_table VALUES ('h:1:1', 1), ('h:1:2', 3), ('h:1:3', 6)",
		"CREATE TABLE xachaos.trans_global (gid VARCHAR(128), trans_type VARCHAR(45), status VARCHAR(12))",
		`INSERT INTO xachaos.trans_global VALUES ('g1', 'xa', 'prepared'), ('g"2', 'xa', 'succeed'), ('g3', 'xa', 'aborting')`)
	queries := documentedQuery.FindAllSubmatch(load(t, "../../docs/audit.md"), -1)
	if len(queries) != 2 {
		t.Fatalf("the documentation has %d queries", len(queries))
	}

	seata := func(gtrid string) xa.XID { return xa.XID{Gtrid: gtrid, Bqual: "-7", FormatID: 9752} }
	for i, xids := range [][]xa.XID{{seata("h:1:1"), seata("h:1:2"), seata("h:1:3")}, {xa.NewXID("g1-01"), xa.NewXID(`g"2-02`), xa.NewXID("g3-01")}} {
		client := r.client("mysql", "db1", "-N", "-r", "xachaos")
		client.Stdin = bytes.NewReader(queries[i][1])
		db1 := history{holds: xids}
		for _, xid := range xids {
			db1.log(xa.Prepare, xid)
		}
		result := auditOf(t, db1, history{}, string(output(t, client)), audit.Options{})
		for j, want := range []results.Action{results.CannotTell, results.Commit, results.RollBack} {
			if got := repairOf(t, result, xids[j]).Action; got != want {
				t.Errorf("%s: got %s, want %s", xids[j], got, want)
			}
		}
	}
}

// auditBlockingBranch has an old branch, whose binlog is purged, and a younger one. A session waits for the old one.
func (r *rig) auditBlockingBranch() {
	t := r.t
	old, young := xa.NewXID("old"), xa.NewXID("young")
	began := time.Now().Add(-2 * time.Second)
	r.prepare("db2", old, 1, 1, 5)
	r.purge("db2")
	r.leavePrepared("db2", xa.Start.SQL(young), "INSERT INTO xachaos.ledger VALUES (7, 3, 0), (8, 3, 0), (9, 3, 0)", xa.End.SQL(young), xa.Prepare.SQL(young))
	r.catchUp()

	waiter, err := r.Node("db2").Dial(t.Context())
	must(t, err)
	waited := make(chan struct{})
	go func() {
		_, _ = waiter.Exec(t.Context(), "UPDATE xachaos.accounts SET balance = 0 WHERE id = 1") // it ends with its session
		close(waited)
	}()
	defer func() { waiter.Abort(); <-waited }()

	// Without the replica, no binlog has the prepare.
	targets := audit.Targets{Primaries: r.targets().Primaries[1:]}
	targets.Primaries[0].Replicas = nil
	result := r.live(targets, audit.Options{MaxAge: time.Millisecond})
	blocker, other := repairOf(t, result, old), repairOf(t, result, young)
	since := slices.MaxFunc([]time.Time{blocker.PreparedAt, blocker.PreparedBefore}, time.Time.Compare)
	rightWaiter := len(blocker.Waiters) == 1 && blocker.Waiters[0].Session == int64(waiter.ID) && blocker.Waiters[0].Table == "xachaos.accounts" &&
		!blocker.Waiters[0].Unsure && slices.Contains(blocker.Tables, "xachaos.accounts")
	if !rightWaiter || blocker.Rows != 2 || since.Before(began) || since.After(time.Now()) || blocker.Kind != xa.DanglingBranch ||
		other.Rows != 3 || len(other.Waiters) > 0 {
		t.Error(show(result))
	}
}

// purge leaves a server only a new binlog file.
func (r *rig) purge(node string) {
	r.catchUp()
	r.run(node, "FLUSH BINARY LOGS")
	must(r.t, r.Node(node).Admin(r.t.Context(), func(s *session.Session) error {
		// A server keeps a file for as long as recovery or a replica may need it.
		return poll.Until(r.t.Context(), time.Minute, func(ctx context.Context) (bool, error) {
			files, err := s.Query(ctx, "SHOW BINARY LOGS")
			if err != nil || len(files.Rows) == 1 {
				return true, err
			}
			return false, s.Run(ctx, "PURGE BINARY LOGS TO '"+files.Rows[len(files.Rows)-1][0]+"'")
		})
	}))
}

func (r *rig) auditWrongRoles() {
	log := filepath.Join(r.t.TempDir(), "xa.log")
	write(r.t, log, []byte(presumeAbort))
	primary := r.targets().Primaries[1]
	replica := primary.Replicas[0]
	primary.Replicas = nil
	swapped := replica
	swapped.Replicas = []audit.Target{primary}

	for _, target := range []audit.Target{replica, swapped} {
		result := r.live(audit.Targets{Primaries: []audit.Target{target}, Logs: []string{log}}, audit.Options{})
		hasSQL := func(r results.Repair) bool { return len(r.Steps)+len(r.IfCommit)+len(r.IfRollBack) > 0 }
		if len(result.Repairs) == 0 || slices.ContainsFunc(result.Repairs, hasSQL) || result.Verdict == results.Consistent {
			r.t.Error(show(result))
		}
	}
}
