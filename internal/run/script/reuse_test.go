package script_test

import (
	"testing"

	"github.com/xachaos/xachaos/internal/testing/testbed"
	"github.com/xachaos/xachaos/results"
)

// Each case first checks that all is as the schema made it, and then leaves something behind.
// The second round lets the first case follow the last.
const untidyCases = `
rounds: 2
strict: true
set: {max_connect_errors: "77"}
schema:
  - CREATE TABLE t (id INT PRIMARY KEY)
  - INSERT INTO t VALUES (1)
cases:
  - name: rows
    steps:
      - &rows {sql: SELECT * FROM t, rows: [[1]]}
      - &objects
        sql: >-
          SELECT (SELECT COUNT(*) FROM information_schema.tables WHERE table_schema IN ('test', 'other')),
          (SELECT COUNT(*) FROM information_schema.triggers WHERE trigger_schema = 'test'),
          @@GLOBAL.max_connect_errors, @v IS NULL
        rows: [[1, 0, 77, 1]]
      - &branches {sql: XA RECOVER, rows: []}
      - sql: [DELETE FROM t, INSERT INTO t VALUES (2)]
  - name: a prepared branch
    steps: [*rows, *objects, *branches, sql: [XA START 'x', INSERT INTO t VALUES (3), XA END 'x', XA PREPARE 'x']]
  - name: an open transaction, and variables
    steps: [*rows, *objects, *branches, sql: [SET GLOBAL max_connect_errors = 5, SET @v = 1, BEGIN, DELETE FROM t]]
  - name: a table
    steps: [*rows, *objects, *branches, sql: CREATE TABLE u (id INT)]
  - name: a column
    steps: [*rows, *objects, *branches, sql: ALTER TABLE t ADD n INT]
  - name: a trigger
    steps: [*rows, *objects, *branches, sql: CREATE TRIGGER g BEFORE INSERT ON t FOR EACH ROW SET NEW.id = 9]
  - name: a table from a prepared statement
    steps: [*rows, *objects, *branches, sql: [PREPARE p FROM 'CREATE TABLE u (id INT)', EXECUTE p]]
  - name: a database
    steps: [*rows, *objects, *branches, sql: [CREATE DATABASE other, CREATE TABLE other.u (id INT)]]
  - name: a temporary table
    steps: [*rows, *objects, *branches, sql: CREATE TEMPORARY TABLE t (id INT)]
`

func TestACaseSeesNothingOfAnEarlierOne(t *testing.T) {
	for _, server := range []string{"mysql-9", "mariadb-11"} {
		t.Run(server, func(t *testing.T) {
			result := play(t, testbed.Scenario(t, untidyCases), server)
			wantVerdict(t, result, results.Consistent)
			if result.Stats.Rounds != 18 {
				t.Errorf("%d cases were played, want 18", result.Stats.Rounds)
			}
		})
	}
}
