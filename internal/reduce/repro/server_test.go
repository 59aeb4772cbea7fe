package repro_test

import (
	"strings"
	"testing"

	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/testing/reprotest"
	"github.com/xachaos/xachaos/internal/testing/testbed"
	"github.com/xachaos/xachaos/xa"
)

func shellOf(t *testing.T, s *scenario.Scenario, kind xa.Kind) string {
	t.Helper()
	script, err := repro.Shell(s, kind)
	if err != nil {
		t.Fatal(err)
	}
	return script
}

func contains(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in:\n%s", part, text)
		}
	}
}

func TestBug109434(t *testing.T) {
	t.Parallel()
	script := shellOf(t, testbed.Scenario(t, "mysql-109434"), xa.CommitLoggedStillPrepared)
	contains(t, reprotest.Run(t, script, "mysql-9", reprotest.Reproduced),
		"\nexpected: a branch whose commit is in the binlog", "last in the binlog: commit; in XA RECOVER: yes", "\nREPRODUCED")
}

func TestBug109434NeedsTheRotation(t *testing.T) {
	t.Parallel()
	twin := testbed.Scenario(t, `
schema: CREATE TABLE t (id INT PRIMARY KEY)
replicas: 0
steps:
  - sql: [XA START 'x', INSERT INTO t VALUES (1), XA END 'x', XA PREPARE 'x']
  - {send: XA COMMIT 'x', hold: commit.after-binlog-sync}
  - fault: kill`)
	contains(t, reprotest.Run(t, shellOf(t, twin, xa.CommitLoggedStillPrepared), "mysql-9", reprotest.NotReproduced),
		"is held there", "last in the binlog: commit; in XA RECOVER: no; its rows visible: yes", "\nnot reproduced")
}

// hostile would create files in the script's working directory, which reprotest.Run would report, if any of it ran.
const hostile = `
replicas: 0
schema: "CREATE TABLE ` + "`t'$(touch a)``;`" + ` (id INT PRIMARY KEY, note TEXT) -- $(touch b)"
steps:
  - session: &who "$(touch c)] '\e[31m"
    sql:
      - XA START X'ff001b0a095c2760','$(touch d)',7
      - "INSERT INTO ` + "`t'$(touch a)``;`" + ` VALUES (1, '` + "`touch e`" + ` \"; touch f\n\\\\! touch g\nsystem touch h;\nPYTHON\n\e[2J é')"
  - session: *who
    sql: "SELECT note FROM ` + "`t'$(touch a)``;`" + `"
    rows: [["` + "`touch e`" + ` \"; touch f\n\\! touch g\nsystem touch h;\nPYTHON\n\e[2J é"]]
  - {session: *who, sql: "system touch i", want: 1064}
  - session: *who
    sql: ["XA END X'ff001b0a095c2760','$(touch d)',7", "XA PREPARE X'ff001b0a095c2760','$(touch d)',7"]
  - session: *who
    send: XA COMMIT X'ff001b0a095c2760','$(touch d)',7
    hold: commit.before-binlog-sync
  - fault: kill`

func TestHostileTextStaysText(t *testing.T) {
	t.Parallel()
	s := testbed.Scenario(t, hostile)
	script := shellOf(t, s, xa.CommitLoggedStillPrepared)
	output := reprotest.Run(t, script, "mariadb-11", reprotest.Reproduced)
	contains(t, output, `branch \xff\x00\x1b\x0a\x09\'`+"`,$(touch d),7 on db1 after the restart")
	steps, err := repro.Steps(s, xa.CommitLoggedStillPrepared)
	if err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{"the script": script, "its output": output, "the steps": steps} {
		if bare := strings.NewReplacer("\n", "", "\t", "").Replace(text); xa.Printable(bare) != bare {
			t.Errorf("unprintable bytes in %s:\n%q", name, text)
		}
	}
}

func TestSessionsAndReplicas(t *testing.T) {
	t.Parallel()
	s := testbed.Scenario(t, `
schema: ["CREATE TABLE t (id INT PRIMARY KEY, n INT)", "INSERT INTO t VALUES (1, 0)"]
sessions: {b: db1, r: db1-replica}
steps:
  - sql: [XA START 'x', UPDATE t SET n = 1, XA END 'x']
  - {send: XA PREPARE 'x', hold: prepare.after-engine}
  - release: true
  - wait: reply
  - disconnect: a
  - {session: b, send: UPDATE t SET n = n + 1}
  - {session: b, wait: blocked}
  - sql: [XA COMMIT 'x']
  - {session: b, wait: reply}
  - {sql: XA COMMIT 'x', want: 1397}
  - {sql: NO SUCH THING, only: mariadb<10.5}
  - {sql: SELECT n FROM t, rows: [["0"]], per-server: [{only: mariadb>=10.5, rows: [["2"]]}]}
  - sql: KILL ${b}
  - {session: b, sql: DO 0, want: lost}
  - wait: replicas
  - {session: r, sql: DELETE FROM t}
  - {session: b, sql: UPDATE t SET n = 3}`)
	contains(t, reprotest.Run(t, shellOf(t, s, xa.ReplicaStopped), "mariadb-10.11", reprotest.Reproduced),
		"actual:   db1-replica: its applier stopped with error 1032")
}

// No statement hangs on demand, so the test stops the server from outside.
func TestAServerThatAnswersNothingIsHung(t *testing.T) {
	t.Parallel()
	script := shellOf(t, testbed.Scenario(t, `{replicas: 0, steps: [{sql: DO 0}, {sql: DO 1}]}`), xa.ServerHung)
	contains(t, reprotest.Run(t, script, "mariadb-11", reprotest.NotReproduced), "\nnot reproduced")

	stopped := strings.Replace(script, "\nsteps() {\n", "\nsteps() {\npatience=2\nkill -STOP \"${pid[db1]}\"\n", 1)
	contains(t, reprotest.Run(t, stopped, "mariadb-11", reprotest.Reproduced), "db1 is idle, and it takes no session")
}

func TestAnApplierThatWaitsForAMetadataLockIsStopped(t *testing.T) {
	t.Parallel()
	script := shellOf(t, testbed.Scenario(t, "mysql-114502"), xa.ReplicaStopped)
	impatient := strings.Replace(script, "\nsteps() {\n", "\nsteps() {\npatience=10\n", 1)
	contains(t, reprotest.Run(t, impatient, "mysql-9", reprotest.Reproduced), "its applier still waits for a metadata lock")
}

func TestACommitIntoADroppedTableIsLost(t *testing.T) {
	t.Parallel()
	script := shellOf(t, testbed.Scenario(t, "mysql-79940"), xa.CommitLost)
	contains(t, reprotest.Run(t, script, "mysql-5.7", reprotest.Reproduced), "its acknowledged commit has changed none")
	contains(t, reprotest.Run(t, script, "mariadb-11", reprotest.NotReproduced), "session b is still waiting, and skips: CREATE TABLE")
}

// The last step is the only one with a wrong answer, so all others have gone as they say.
func TestStepsThatTryAndWaitArePlayed(t *testing.T) {
	t.Parallel()
	script := shellOf(t, testbed.Scenario(t, `
schema: ["CREATE TABLE t (id INT PRIMARY KEY)"]
sessions: {a: db1, b: db1, clerk: db1, r: db1-replica}
grants: {clerk: "SELECT ON test.*"}
node-set: {db1-replica: {max_connections: 77}}
steps:
  - {session: r, sql: SELECT @@max_connections, rows: [[77]]}
  - {session: clerk, sql: DELETE FROM t, want: 1142}
  - try: [NO SUCH THING, INSERT INTO t VALUES (1), DELETE FROM t]
  - wait: purge
  - {try: DO 0, hold: prepare.after-engine}
  - {hold: prepare.after-engine, arrival: 2}
  - sql: [XA START 'x', INSERT INTO t VALUES (2), XA END 'x', XA PREPARE 'x', XA COMMIT 'x']
  - sql: [XA START 'y', INSERT INTO t VALUES (3), XA END 'y']
  - send: XA PREPARE 'y'
  - wait: held
  - release: true
  - wait: reply
  - {try: XA COMMIT 'y', hold: commit.before-engine}
  - release: true
  - {session: r, until: SELECT id FROM t, rows: [[2], [3]]}
  - {session: r, until: SELECT COUNT(*) = 2 FROM t}
  - sql: [BEGIN, DELETE FROM t]
  - {session: b, try: [DELETE FROM t, DROP TABLE t]}
  - {session: b, wait: still-blocked}
  - sql: [COMMIT, SELECT * FROM t]
  - {session: b, wait: still-blocked}`), xa.Nonconforming)
	for _, server := range []string{"mysql-9", "mariadb-11"} {
		t.Run(server, func(t *testing.T) {
			contains(t, reprotest.Run(t, script, server, reprotest.Reproduced),
				"session a has not come there", "session a is held there", "skips: DROP TABLE t", "a> COMMIT", "expected: session b is still blocked")
		})
	}
}

func TestAResetReachesTheServer(t *testing.T) {
	t.Parallel()
	script := shellOf(t, testbed.Scenario(t, "mariadb-reset-loses-branch"), xa.CommitLoggedNotInEngine)
	contains(t, reprotest.Run(t, script, "mariadb-11", reprotest.Reproduced), "session a is reset", "its rows visible: no")
	contains(t, reprotest.Run(t, script, "mysql-9", reprotest.NotReproduced), "session a is reset", "its rows visible: yes")
}
