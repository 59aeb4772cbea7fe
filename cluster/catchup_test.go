package cluster_test

import (
	"strings"
	"testing"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/xa"
)

var currentServers = []string{"mysql-9", "mariadb-11"}

// connect opens a client's session, which stays open, and runs statements on it.
func connect(t *testing.T, node *cluster.Node, statements ...string) *cluster.Session {
	t.Helper()
	s, err := node.Dial(t.Context())
	must(t, err)
	t.Cleanup(s.Close)
	must(t, s.Run(t.Context(), statements...))
	return s
}

// The branch is prepared on the replica itself, which is the shortest way to each lock.
func TestWhyAReplicaStandsStill(t *testing.T) {
	branch := []string{"XA START 'x'", "UPDATE d.t SET v = 1 WHERE id = 1", "XA END 'x'", "XA PREPARE 'x'"}
	const (
		update = "UPDATE d.t SET v = 2 WHERE id = 1"
		alter  = "ALTER TABLE d.t ADD INDEX (v)"
	)
	// locks has the lock that the applier waits for on MySQL, and the one on MariaDB, which keeps no metadata lock for a detached branch.
	tests := []struct {
		name      string
		prepare   bool
		onReplica []string // on a session that stays open
		onPrimary string
		state     xa.ApplierState
		locks     [2]xa.Lock
		receiver  bool
		says      string
	}{
		{name: "a row of a branch", prepare: true, onPrimary: update, state: xa.Blocked, locks: [2]xa.Lock{xa.RowLock, xa.RowLock}, says: "`d`.`t`"},
		{name: "the table of a branch", prepare: true, onPrimary: alter, state: xa.Blocked, locks: [2]xa.Lock{xa.MetadataLock, xa.TableLock}},
		{name: "a branch beside a reader", prepare: true, onReplica: []string{"SELECT * FROM d.t"}, onPrimary: alter, state: xa.Blocked, locks: [2]xa.Lock{xa.MetadataLock, xa.TableLock}},
		{name: "a session's table lock", prepare: true, onReplica: []string{"LOCK TABLES d.u READ"}, onPrimary: "DROP TABLE d.u", state: xa.Behind, says: "may hold"},
		{name: "a session's open read", prepare: true, onReplica: []string{"BEGIN", "SELECT * FROM d.u LIMIT 0"}, onPrimary: "DROP TABLE d.u", state: xa.Behind, says: "may hold"},
		{name: "a session's row lock", onReplica: []string{"BEGIN", "SELECT * FROM d.t FOR UPDATE"}, onPrimary: update, state: xa.Behind, says: "may hold"},
		{name: "a session's read lock", onReplica: []string{"FLUSH LOCAL TABLES WITH READ LOCK"}, onPrimary: update, state: xa.Behind, says: "may hold"},
		{name: "a stopped applier", onReplica: []string{"STOP REPLICA SQL_THREAD"}, onPrimary: update, state: xa.Behind, says: "applier is stopped"},
		{name: "a stopped receiver", onReplica: []string{"STOP REPLICA IO_THREAD"}, onPrimary: update, state: xa.Behind, receiver: true, says: "receiver is stopped"},
		{name: "a worker's error", onReplica: []string{"SET sql_log_bin = 0", "DELETE FROM d.t"}, onPrimary: update, state: xa.Stopped, says: "Can't find record"},
	}
	for product, server := range currentServers {
		t.Run(server, func(t *testing.T) {
			c := startOn(t, server, cluster.Config{Shards: 1, Replicas: 1, Appliers: 2})
			primary, replica := c.Node("db1"), c.Node("db1-replica")
			catchUp := func(t *testing.T) xa.Applier {
				t.Helper()
				applier, err := replica.CatchUp(t.Context(), primary)
				must(t, err)
				return applier
			}
			for _, test := range tests {
				run(t, replica, "START REPLICA")
				run(t, primary, "DROP DATABASE IF EXISTS d", "CREATE DATABASE d", "CREATE TABLE d.t (id INT PRIMARY KEY, v INT)",
					"CREATE TABLE d.u (id INT PRIMARY KEY)", "INSERT INTO d.t VALUES (1, 0)")
				if applier := catchUp(t); applier.State != xa.CaughtUp {
					t.Fatalf("before %s, the applier is %+v", test.name, applier)
				}
				t.Run(test.name, func(t *testing.T) {
					if test.prepare {
						run(t, replica, append([]string{"SET sql_log_bin = 0"}, branch...)...)
						defer run(t, replica, "SET sql_log_bin = 0", "XA ROLLBACK 'x'")
					}
					connect(t, replica, test.onReplica...)
					run(t, primary, test.onPrimary)

					began := time.Now()
					got := catchUp(t)
					t.Logf("after %s: %s", time.Since(began), got.Error)
					if got.State != test.state || got.Lock != test.locks[product] || got.Receiver != test.receiver || !strings.Contains(got.Error, test.says) {
						t.Errorf("the applier is %+v", got)
					}
				})
			}
		})
	}
}

func TestAReceiverThatFailsIsToldFromTheApplier(t *testing.T) {
	c := start(t, cluster.Config{Shards: 1, Replicas: 1})
	primary, replica := c.Node("db1"), c.Node("db1-replica")
	run(t, replica, "STOP REPLICA", "SET GLOBAL gtid_slave_pos = '0-100-999'")
	run(t, primary, "CREATE DATABASE d", "SET gtid_domain_id = 1", "DROP DATABASE d")
	run(t, replica, "START REPLICA")

	const fatalErrorReadingBinlog = 1236
	applier, err := replica.CatchUp(t.Context(), primary)
	if err != nil || applier.State != xa.Stopped || applier.Code != fatalErrorReadingBinlog || !applier.Receiver {
		t.Errorf("the applier is %+v (%v)", applier, err)
	}
}
