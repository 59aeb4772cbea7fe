package shrink

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/host/supervisor"
	"github.com/xachaos/xachaos/internal/mysql/sqltext"
	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/run/symptom"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/testing/need"
	"github.com/xachaos/xachaos/internal/testing/testbed"
	"github.com/xachaos/xachaos/xa"
)

// found runs a scenario, and returns its first finding of a kind.
func found(t *testing.T, s *scenario.Scenario, kind xa.Kind) *Target {
	t.Helper()
	_, dir := testbed.Run(t, runner.Options{Scenario: s})
	target, err := Pick(dir, Choice{Kind: kind})
	if err != nil {
		t.Fatal(err)
	}
	return target
}

// shrunkFrom has a wide budget, so that a busy host fails nothing.
func shrunkFrom(t *testing.T, target *Target) *repro.Shrunk {
	t.Helper()
	shrunk, err := Run(t.Context(), target, Options{Budget: 5 * time.Minute})
	if err != nil {
		t.Fatal(err)
	}
	return shrunk
}

// Each finding comes from its known script, and the search is told that a bank with the same settings gave it.
func TestAFindingOfTwoTransactionsHasACandidate(t *testing.T) {
	for _, name := range []string{"mysql-94814", "mysql-85639", "mysql-99045", "mdev-32020"} {
		t.Run(name, func(t *testing.T) {
			need.Tool(t, "crash points", supervisor.CanTrace())
			known := testbed.Scenario(t, name, "stop-when-found=true")
			target := found(t, known, known.Expected()[0])
			bank := testbed.Scenario(t, "faults: [kill, kill-session]")
			bank.Server = known.Server
			bank.BinlogFormat = known.BinlogFormat

			first := gatherEvidence(target.Finding, bank, nil).candidates(bank, true)[0]
			result, _ := testbed.Run(t, runner.Options{Scenario: first})
			wanted := symptom.Of(&target.Finding)
			if !slices.ContainsFunc(result.Findings, func(f xa.Finding) bool { return wanted.ShownBy(symptom.Of(&f)) }) {
				t.Errorf("the first candidate, %s, does not show %s", first.Name, wanted)
			}
		})
	}
}

// The script stops its replica in two ways. The first hides the second, which shows as soon as a step of the first is dropped.
func TestShrinkKeepsItsBugAndSimplifiesTheRest(t *testing.T) {
	target := found(t, testbed.Scenario(t, `
server: mysql-5.7
binlog-format: statement
set: {max_connections: "99"}
schema:
  - CREATE TABLE t (id INT PRIMARY KEY, spare TEXT) COMMENT 'spare'
  - INSERT INTO t (id) VALUES (40)
  - CREATE TABLE u (id INT PRIMARY KEY)
  - CREATE TABLE v (id INT PRIMARY KEY)
steps:
  - sql: ["XA START 'x', 'odd', 7", INSERT IGNORE INTO t (id) VALUES (20), "XA END 'x', 'odd', 7"]
  - session: b
    sql: [XA START 'y', DELETE FROM t WHERE id = 30, INSERT INTO t (id) VALUES (50), XA END 'y', XA PREPARE 'y']
  - sql: "XA PREPARE 'x', 'odd', 7"
  - {session: c, sql: LOCK TABLES v WRITE}
  - {session: d, send: "OPTIMIZE TABLE u, v"}
  - {session: d, wait: blocked}
  - {session: e, sql: [XA START 'z', INSERT INTO u VALUES (1), XA END 'z', XA PREPARE 'z']}
  - {session: c, sql: UNLOCK TABLES}
  - {session: d, wait: reply}`), xa.ReplicaStopped)
	shrunk := shrunkFrom(t, target).Scenario

	steps := statements(repro.Split(shrunk.Steps))
	hasSpareWords := sqltext.Split(strings.Join(steps, " ")).Has("IGNORE", "OPTIMIZE")
	if !has(steps, "XA PREPARE 'x'", "XA PREPARE 'y'") || hasSpareWords {
		t.Errorf("want two branches with plain names and plain SQL, and no more: %q", steps)
	}
	if len(shrunk.Set) > 0 || len(shrunk.Schema) > 2 || shrunk.Schema[0] != "CREATE TABLE t (id INT PRIMARY KEY)" {
		t.Errorf("it still has the settings %v and the schema %q", shrunk.Set, shrunk.Schema)
	}
	result, _ := testbed.Run(t, runner.Options{Scenario: shrunk})
	if len(result.Findings) != 1 || !slices.Contains(result.Findings[0].Traits, "statement-format") {
		t.Errorf("it gives another bug: %+v", result.Findings)
	}
}

// The rollback stands for a server that loses a row. Without the INSERT, the answer would be the same, and right.
func TestShrinkKeepsTheInsertThatACheckNeeds(t *testing.T) {
	target := found(t, testbed.Scenario(t, `
server: mariadb-11
replicas: 0
schema: [CREATE TABLE t (id INT), CREATE TABLE u (id INT)]
steps:
  - sql: [INSERT INTO u VALUES (1), BEGIN, INSERT INTO t VALUES (1), ROLLBACK, SELECT id FROM t]
    rows: [[1]]
  - {sql: SELECT id FROM u, rows: [[1]]}`), xa.Nonconforming)
	shrunk := shrunkFrom(t, target).Scenario

	want := []string{"CREATE TABLE t (id INT)", "BEGIN", "INSERT INTO t VALUES (1)", "ROLLBACK", "SELECT id FROM t"}
	if diff := cmp.Diff(want, slices.Concat[[]string](shrunk.Schema, statements(repro.Split(shrunk.Steps)))); diff != "" {
		t.Error(diff)
	}
}
