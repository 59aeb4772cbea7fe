package repro_test

import (
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/testing/testbed"
	"github.com/xachaos/xachaos/xa"
)

func TestSteps(t *testing.T) {
	s := testbed.Scenario(t, `
replicas: 0
schema: CREATE TABLE t (id INT)
steps:
  - sql: [XA START 'x', "INSERT INTO t\nVALUES (1) -- one", XA END 'x']
  - {send: XA PREPARE 'x', hold: prepare.after-binlog-sync}
  - {session: b, sql: "KILL ${a}", want: [ok, 1094]}
  - fault: power-loss
  - sql: XA ROLLBACK 'x'`)
	got, err := repro.Steps(s, xa.PrepareLoggedNotInEngine)
	want := `1. Start a server with the binlog on, and create the database that all connections use:
     CREATE DATABASE test;
     USE test;
     CREATE TABLE t (id INT);
2. Connection a:
     XA START 'x';
     INSERT INTO t
     VALUES (1) -- one
     ;
     XA END 'x';
3. Connection a:
     XA PREPARE 'x';
   With a debugger, stop only this statement's thread at prepare.after-binlog-sync: XA PREPARE is in the binlog and synced.
4. Connection b:
     KILL ${a};
     -- ${a} is the CONNECTION_ID() of connection a
     -- expected: ok or error 1094
5. Cut the power of the server, so that it loses writes that it has not synced, and start it again.
6. Compare the prepared branches, the tables' rows and each binlog file:
     XA RECOVER;
     SHOW BINARY LOGS;
     SHOW BINLOG EVENTS IN '<file>';
7. Connection a:
     XA ROLLBACK 'x';
8. Compare the prepared branches, the tables' rows and each binlog file:
     XA RECOVER;
     SHOW BINARY LOGS;
     SHOW BINLOG EVENTS IN '<file>';
`
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Errorf("error %v, steps (-want +got):\n%s", err, diff)
	}
}

func TestStepsThatTryAndWait(t *testing.T) {
	s := testbed.Scenario(t, `
grants: {b: "SELECT ON test.*"}
node-set: {db1-replica: {read_only: 1}}
steps:
  - {try: [DO 1, DO 2, DO 3], hold: commit.before-engine, arrival: 3}
  - wait: still-blocked
  - {session: b, until: SELECT 1}
  - reset: b
  - wait: purge`)
	got, err := repro.Steps(s, xa.Nonconforming)
	if err != nil {
		t.Fatal(err)
	}
	contains(t, got, "GRANT SELECT ON test.* TO 'b'@'%';", "Start db1-replica with --read-only=1",
		"skip the rest and go on):\n     DO 1;\n     DO 2;\n3.", "(let 2 arrivals there go by first)",
		"4. See that connection a still waits", "5. Connection b, as the user b, on db1, again and again",
		"6. Reset connection b", "7. Wait until SHOW ENGINE INNODB STATUS on db1")
}

func TestEveryKindHasAnExpectation(t *testing.T) {
	for _, kind := range xa.Kinds() {
		if repro.Expected(kind) == "" {
			t.Errorf("%s has none", kind)
		}
	}
}

func TestShellRefuses(t *testing.T) {
	for _, c := range []struct {
		scenario string
		kind     xa.Kind
		want     string
	}{
		{"demo", xa.CommitLost, "not a script"},
		{"sweep: {}", xa.CommitLost, "a recipe has one"},
		{"steps: [{sql: DO 0}]", "no; such", "no finding kind"},
		{"steps: [{sql: DO 0}]", xa.BinlogMalformed, "takes the checker"},
		{"steps: [{sql: [INSERT INTO t VALUES (1), INSERT INTO t VALUES (2)]}]", xa.CommitLost, "exactly one transaction writes"},
		{"steps: [{fault: power-loss}]", xa.PreparedLost, "cannot inject the fault power-loss"},
		{"steps: [{fault: 'kill:recovery.after-engine'}]", xa.PreparedLost, "too late"},
		{"{semisync: true, steps: [{fault: kill}]}", xa.PreparedLost, "semisync"},
		{"{replica-server: mysql-9, steps: [{fault: kill}]}", xa.PreparedLost, "replica-server"},
		{"{node-set: {db1: {innodb_page_size: 4096}}, steps: [{sql: DO 0}]}", xa.PreparedLost, "copies one data directory"},
		{"steps: [{binlog: []}]", xa.Nonconforming, "binlog step"},
		{`steps: [{sql: 'DO 0 \! touch x'}]`, xa.PreparedLost, "backslash outside quotes"},
		{`steps: [{sql: 'DO /*! \! touch x */ 0'}]`, xa.PreparedLost, "backslash outside quotes"},
		{`steps: [{sql: "SELECT 'open"}]`, xa.PreparedLost, "not closed"},
		{`steps: [{sql: "SELECT '\0'"}]`, xa.PreparedLost, "NUL"},
		{`{schema: "delimiter ;", steps: [{sql: DO 0}]}`, xa.PreparedLost, "DELIMITER"},
	} {
		if _, err := repro.Shell(testbed.Scenario(t, c.scenario), c.kind); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want an error with %q", c.scenario, err, c.want)
		}
	}
}

func TestShellNamesWhatItLacks(t *testing.T) {
	script := shellOf(t, testbed.Scenario(t, "{server: /opt/private/mysqld, steps: [{fault: kill}]}"), xa.RestartFailed)
	if strings.Contains(script, "/opt/private") || strings.Contains(script, "import gdb") {
		t.Error("the script holds the server's path, or a debugger that it has no use for")
	}
	cmd := exec.Command("bash", "-s")
	cmd.Stdin = strings.NewReader(script)
	cmd.Env = append(os.Environ(), "MYSQLD="+filepath.Join(t.TempDir(), "missing"))
	output, _ := cmd.CombinedOutput()
	contains(t, string(output), "could not run: MYSQLD is no server")
	if cmd.ProcessState.ExitCode() != 2 {
		t.Errorf("exit code %d, want 2", cmd.ProcessState.ExitCode())
	}
}

func TestSaveAndLoad(t *testing.T) {
	dir := t.TempDir()
	kind := xa.CommitLoggedStillPrepared
	if _, err := repro.Load(dir, kind); !errors.Is(err, fs.ErrNotExist) {
		t.Fatalf("before Save: %v", err)
	}
	for _, name := range []string{"mysql-109434", "demo"} {
		saved := &repro.Shrunk{Kind: kind, Hits: 9, Tries: 10, From: repro.Origin{XID: xa.NewXID("\xff'")}, Scenario: testbed.Scenario(t, name)}
		if err := saved.Save(dir); err != nil {
			t.Fatal(err)
		}
		loaded, err := repro.Load(dir, kind)
		if err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(saved, loaded, cmpopts.IgnoreFields(repro.Shrunk{}, "Scenario")); diff != "" || repro.SizeOf(loaded.Scenario) != repro.SizeOf(saved.Scenario) {
			t.Errorf("%s came back as %s (-saved +loaded):\n%s", name, repro.SizeOf(loaded.Scenario), diff)
		}
		// The bank has no shell form, and must not keep the script's.
		_, err = exec.LookPath(filepath.Join(repro.Dir(dir, kind), repro.ShellFile))
		if script := saved.Scenario.IsScript(); (err == nil) != script || (loaded.NoShell == "") != script {
			t.Errorf("%s: shell script: %v; no_shell: %q", name, err, loaded.NoShell)
		}
	}
	if err := os.WriteFile(filepath.Join(repro.Dir(dir, kind), repro.RecordFile), []byte(`{"format": 99}`), 0o644); err != nil {
		t.Fatal(err)
	}
	if _, err := repro.Load(dir, kind); err == nil || !strings.Contains(err.Error(), "newer release") {
		t.Errorf("a later format: %v", err)
	}
}
