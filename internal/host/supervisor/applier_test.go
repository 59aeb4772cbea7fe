//go:build linux && amd64

//nolint:thelper // These are subtests, and a failure should name their own lines.
package supervisor_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/xachaos/xachaos/internal/inject/crashpoint"
)

func startReplica(t *testing.T, primary *server) *server {
	t.Helper()
	execute(t, primary.session(t), "SET sql_log_bin=0", "CREATE USER copier@'127.0.0.1' IDENTIFIED BY 'secret'",
		"GRANT REPLICATION SLAVE ON *.* TO copier@'127.0.0.1'")
	source := fmt.Sprintf("MASTER_HOST='127.0.0.1', MASTER_PORT=%d, MASTER_USER='copier', MASTER_PASSWORD='secret', "+
		"MASTER_LOG_FILE='binlog.000001', MASTER_LOG_POS=%d, MASTER_SSL=0", primary.port, primary.binlogSize(t))
	statements := []string{"CHANGE MASTER TO " + source, "START SLAVE"}
	if primary.name == "mysql-9" {
		source = strings.ReplaceAll(source, "MASTER", "SOURCE") + ", GET_SOURCE_PUBLIC_KEY=1"
		statements = []string{"CHANGE REPLICATION SOURCE TO " + source, "START REPLICA"}
	}
	replica := startServer(t, primary.name)
	execute(t, replica.session(t), statements...)
	return replica
}

// replayed reports whether the statement reaches a replica as itself, not as a plain transaction or as nothing.
func replayed(server, statement string) bool {
	switch {
	case server == "mysql-5.6":
		return statement == "local"
	case strings.HasPrefix(server, "mariadb"):
		return statement != "one-phase"
	default:
		return true
	}
}

func testPlacesOnApplier(t *testing.T, primary *server) {
	replica := startReplica(t, primary)
	eachPlace(t, primary, func(t *testing.T, place crashpoint.Place, sc script, id int) {
		if sc.reconnect || !replayed(primary.name, sc.statement) {
			return
		}
		id += 4000
		hold := replica.arm(t, place.Name)
		conn := sc.begin(t, primary, id)
		execute(t, conn, fill(sc.last, id))
		defer func() {
			must(t, hold.Release(deadline(t)))
			sc.finish(t, conn, id)
			execute(t, primary.session(t), fill("INSERT INTO test.t VALUES (-?)", id))
			eventually(t, "the replica to catch up", func() bool { return replica.engineState(t, -id) == committed })
		}()
		await(t, "the applier to reach the place", hold.Reached())

		// An applier detaches every branch that it prepares.
		sc.reconnect = sc.statement == "commit" || sc.statement == "rollback"
		if got, want := replica.engineState(t, id), expect(primary.name, place, sc).engine; got != want {
			t.Errorf("while the applier is held the transaction is %s, want %s", got, want)
		}
	})
}
