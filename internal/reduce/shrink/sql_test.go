package shrink

import (
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/testing/testbed"
	"github.com/xachaos/xachaos/xa"
)

func TestPlainerStatements(t *testing.T) {
	for statement, want := range map[string][]string{
		"XA COMMIT 'x'":            nil,
		"INSERT INTO t VALUES (1)": nil,
		"CREATE TABLE t (id INT)":  nil,
		`insert into t values (1, 'a,)\''), (2, f(3, 4))`: {
			`insert into t values (1, 'a,)\'')`, "insert into t values (2, f(3, 4))",
		},
		"INSERT INTO t VALUES (1), (2), (3), (4), (5), (6), (7)": {
			"INSERT INTO t VALUES (1), (2), (3)", "INSERT INTO t VALUES (4), (5), (6), (7)",
		},
		"INSERT IGNORE INTO t VALUES (1) ON DUPLICATE KEY UPDATE n = 1": {
			"INSERT IGNORE INTO t VALUES (1)", "INSERT INTO t VALUES (1) ON DUPLICATE KEY UPDATE n = 1",
		},
		"SELECT * FROM t FORCE INDEX (k) ORDER BY id": {"SELECT * FROM t ORDER BY id", "SELECT * FROM t FORCE INDEX (k)"},
		"ALTER TABLE t FORCE, ALGORITHM=COPY":         {"ALTER TABLE t FORCE"},
		"CREATE TABLE t (id INT, n DECIMAL(4, 2), KEY (n)) ENGINE=MyISAM": {
			"CREATE TABLE t (id INT, n DECIMAL(4, 2), KEY (n))",
			"CREATE TABLE t (id INT) ENGINE=MyISAM",
			"CREATE TABLE t (id INT, n DECIMAL(4, 2)) ENGINE=MyISAM",
			"CREATE TABLE t (id INT, KEY (n)) ENGINE=MyISAM",
		},
	} {
		if diff := cmp.Diff(want, plainerStatements(statement)); diff != "" {
			t.Errorf("%s (-want +got):\n%s", statement, diff)
		}
	}
}

func splitScript(t *testing.T, yaml string) *scenario.Scenario {
	t.Helper()
	s := testbed.Scenario(t, yaml)
	s.Steps = repro.Split(s.Steps)
	return s
}

func TestOddXIDsGetPlainNames(t *testing.T) {
	s := splitScript(t, `steps: [{sql: ["XA START X'00ff','b',7", "XA START 'other'", "XA COMMIT X'00ff','b',7 ONE PHASE"]}]`)
	for _, apply := range xidEdits(slices.Clone(s.Steps)) {
		apply(s)
	}
	if diff := cmp.Diff([]string{"XA START 'x'", "XA START 'y'", "XA COMMIT 'x' ONE PHASE"}, statements(s.Steps)); diff != "" {
		t.Error(diff)
	}
	if len(xidEdits(s.Steps)) > 0 {
		t.Error("plain names are renamed again")
	}
}

// An oracle for which every script hits takes each move that is offered, so that only the guard stops it.
func TestAllThatBearsOnAWrongAnswerStays(t *testing.T) {
	const tables = "schema: [CREATE TABLE t (id INT), CREATE TABLE u (id INT)]\n"
	for name, test := range map[string]struct {
		yaml, checked string
		want          []string
	}{
		"the INSERT of a missed row": {
			tables + `steps: [{sql: [INSERT INTO u VALUES (2), SELECT 1, INSERT INTO t VALUES (1), SELECT id FROM t], rows: [[1]]}, {sql: DO 5, want: ok}]`,
			"SELECT id FROM t",
			[]string{"INSERT INTO t VALUES (1)", "SELECT id FROM t"},
		},
		"the holder of a lock": {
			tables + `steps: [{sql: [BEGIN, SELECT 1 FROM t FOR UPDATE]}, {session: b, send: DELETE FROM t}, {session: b, wait: still-blocked}]`,
			"DELETE FROM t",
			[]string{"BEGIN", "SELECT 1 FROM t FOR UPDATE", "DELETE FROM t", "still-blocked"},
		},
		"a strict step after the last want": {
			tables + `strict: true` + "\n" + `steps: [{sql: BEGIN, want: ok}, {sql: [SAVEPOINT s, ROLLBACK TO s]}]`,
			"ROLLBACK TO s",
			[]string{"BEGIN", "SAVEPOINT s", "ROLLBACK TO s"},
		},
		"a table that is asked about by name": {
			tables + `steps: [{sql: [INSERT INTO u VALUES (1), "SELECT table_rows FROM information_schema.tables WHERE table_name = 'u'"], rows: [[1]]}]`,
			"SELECT table_rows FROM information_schema.tables WHERE table_name = 'u'",
			[]string{"INSERT INTO u VALUES (1)", "SELECT table_rows FROM information_schema.tables WHERE table_name = 'u'"},
		},
		"a value that comes by a variable": {
			tables + `steps: [{sql: [INSERT INTO u VALUES (1), SELECT id INTO @v FROM u, INSERT INTO t VALUES (@v), SELECT id FROM t], rows: [[1]]}]`,
			"SELECT id FROM t",
			[]string{"INSERT INTO u VALUES (1)", "SELECT id INTO @v FROM u", "INSERT INTO t VALUES (@v)", "SELECT id FROM t"},
		},
		"an implicit commit": {
			tables + `steps: [{sql: [BEGIN, INSERT INTO t VALUES (1), CREATE TABLE w (id INT)]}, {session: b, sql: SELECT id FROM t, rows: [[1]]}]`,
			"SELECT id FROM t",
			[]string{"BEGIN", "INSERT INTO t VALUES (1)", "CREATE TABLE w (id INT)", "SELECT id FROM t"},
		},
	} {
		s := splitScript(t, "replication: position\n"+test.yaml)
		m := mover{expectation: expectationOf(xa.Finding{Kind: xa.Nonconforming, Summary: test.checked + ": expected this, got that"})}
		for moves := m.moves(s); len(moves) > 0; moves = m.moves(s) {
			s = moves[0]
		}
		if diff := cmp.Diff(test.want, outline(s.Steps)); diff != "" || s.Replication != "position" {
			t.Errorf("%s, with replication %q (-want +got):\n%s", name, s.Replication, diff)
		}
	}
}
