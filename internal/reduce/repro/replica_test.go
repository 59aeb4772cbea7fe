package repro_test

import (
	"testing"

	"github.com/xachaos/xachaos/internal/testing/reprotest"
	"github.com/xachaos/xachaos/internal/testing/testbed"
	"github.com/xachaos/xachaos/xa"
)

// Each server takes other statements and settings from the table of dialects.
func TestReplicaCatchesUpInEachDialect(t *testing.T) {
	const script = `
schema: CREATE TABLE t (id INT PRIMARY KEY)
replicas: 1
steps:
  - sql: [BEGIN, INSERT INTO t VALUES (1), COMMIT]
  - wait: replicas
  - fault: restart
  - sql: INSERT INTO t VALUES (2)
`
	for _, c := range []struct{ server, keys string }{
		{"mysql-5.6", "replication: position"},
		{"mysql-9", "appliers: 2"},
		{"mariadb-11", "replication: position\nappliers: 2"},
	} {
		t.Run(c.server, func(t *testing.T) {
			t.Parallel()
			shell := shellOf(t, testbed.Scenario(t, script+c.keys), xa.ReplicaDiverged)
			contains(t, reprotest.Run(t, shell, c.server, reprotest.NotReproduced), "== db1-replica at the end")
		})
	}
}

func TestShellScriptBuildsAChain(t *testing.T) {
	// Only a replica that follows the middle gets the row that is written there.
	const script = `
topology: chain
replicas: 2
schema: CREATE TABLE t (id INT PRIMARY KEY)
sessions: {a: db1, middle: db1-replica, end: db1-replica2}
steps:
  - sql: INSERT INTO t VALUES (1)
  - wait: replicas
  - {fault: restart, node: db1-replica}
  - {session: middle, sql: INSERT INTO t VALUES (4711 + 1)}
  - wait: replicas
  - {session: end, sql: SELECT MAX(id) FROM t}
`
	shell := shellOf(t, testbed.Scenario(t, script), xa.ReplicaDiverged)
	output := reprotest.Run(t, shell, "mysql-5.7", reprotest.Reproduced)
	contains(t, output, "db1-replica has caught up, and its tables differ from those of db1")
	contains(t, output, "4712")
}
