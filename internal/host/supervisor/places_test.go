//go:build linux && amd64

//nolint:thelper // These are subtests, and a failure should name their own lines.
package supervisor_test

import (
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/xachaos/xachaos/internal/inject/crashpoint"
)

// A script inserts one row. Its last statement is the one that places are named after.
type script struct {
	name, statement string
	setUp           []string
	reconnect       bool // before the last statement, which then finds a detached branch
	last, cleanUp   string
}

var (
	idleBranch     = []string{"XA START 'x?'", "INSERT INTO test.t VALUES (?)", "XA END 'x?'"}
	preparedBranch = append(idleBranch[:3:3], "XA PREPARE 'x?'")

	scripts = []script{
		{name: "prepare", statement: "prepare", setUp: idleBranch, last: "XA PREPARE 'x?'", cleanUp: "XA COMMIT 'x?'"},
		{name: "attached", statement: "commit", setUp: preparedBranch, last: "XA COMMIT 'x?'"},
		{name: "detached", statement: "commit", setUp: preparedBranch, reconnect: true, last: "XA COMMIT 'x?'"},
		{name: "attached", statement: "rollback", setUp: preparedBranch, last: "XA ROLLBACK 'x?'"},
		{name: "detached", statement: "rollback", setUp: preparedBranch, reconnect: true, last: "XA ROLLBACK 'x?'"},
		{name: "one-phase", statement: "one-phase", setUp: idleBranch, last: "XA COMMIT 'x?' ONE PHASE"},
		{name: "local", statement: "local", setUp: []string{"BEGIN", "INSERT INTO test.t VALUES (?)"}, last: "COMMIT"},
	}
)

func fill(statement string, id int) string { return strings.ReplaceAll(statement, "?", fmt.Sprint(id)) }

// begin runs all but the last statement, and returns the session for that one.
func (sc script) begin(t *testing.T, s *server, id int) *sql.Conn {
	t.Helper()
	conn := s.session(t)
	if s.name == "mysql-9" && !sc.reconnect {
		execute(t, conn, "SET xa_detach_on_prepare=OFF")
	}
	for _, statement := range sc.setUp {
		execute(t, conn, fill(statement, id))
	}
	if !sc.reconnect {
		return conn
	}
	var owner int
	must(t, conn.QueryRowContext(deadline(t), "SELECT CONNECTION_ID()").Scan(&owner))
	must(t, conn.Close())
	conn = s.session(t)
	eventually(t, "the branch's owner to go", func() bool {
		var alive bool
		query := fmt.Sprint("SELECT COUNT(*) FROM information_schema.processlist WHERE id=", owner)
		must(t, conn.QueryRowContext(t.Context(), query).Scan(&alive))
		return !alive
	})
	return conn
}

func (sc script) finish(t *testing.T, conn *sql.Conn, id int) {
	t.Helper()
	if sc.cleanUp != "" {
		execute(t, conn, fill(sc.cleanUp, id))
	}
	must(t, conn.Close())
}

// runsOn is false where a disconnect would roll the prepared branch back.
func (sc script) runsOn(server string) bool { return server != "mysql-5.6" || !sc.reconnect }

// A moment is what the witnesses say while a thread is held.
type moment struct {
	logged bool // the binlog has the statement's event
	engine string
}

// exists is false for what 5.6 never logs.
func exists(server string, place crashpoint.Place) bool {
	return logs(server, place.Statement) || !strings.Contains(place.Name, "binlog")
}

func logs(server, statement string) bool {
	return server != "mysql-5.6" || statement != "prepare" && statement != "rollback"
}

// expect derives what must be true at a place from its name, and from the order in which the server works.
func expect(server string, place crashpoint.Place, sc script) moment {
	from, to := prepared, committed
	engineFirst := server == "mysql-5.7" && sc.reconnect
	switch {
	case sc.statement == "prepare":
		from, to, engineFirst = active, prepared, server == "mysql-9"
	case sc.statement == "rollback":
		to = absent
	case sc.statement == "one-phase" && server == "mysql-5.7" && strings.Contains(place.Name, "binlog"):
		from = active // It skips the engine's prepare, which is why a crash loses such commits.
	}
	loggedFirst := !engineFirst && logs(server, sc.statement)
	duringBinlog := from
	if engineFirst {
		duringBinlog = to
	}
	return map[string]moment{
		"before-redo-sync":     {false, prepared},
		"after-engine-prepare": {false, prepared},
		"before-binlog-write":  {false, duringBinlog},
		"before-binlog-sync":   {true, duringBinlog},
		"after-binlog-sync":    {true, duringBinlog},
		"before-engine":        {loggedFirst, from},
		"after-engine":         {loggedFirst, to},
	}[strings.TrimPrefix(place.Name, place.Statement+".")]
}

// eachPlace calls visit for every place that the server has, with every script that passes through it.
func eachPlace(t *testing.T, s *server, visit func(t *testing.T, place crashpoint.Place, sc script, id int)) {
	t.Helper()
	id := 0
	for _, place := range crashpoint.Places() {
		for _, sc := range scripts {
			if exists(s.name, place) && sc.statement == place.Statement && sc.runsOn(s.name) {
				id++
				t.Run(place.Name+"/"+sc.name, func(t *testing.T) { visit(t, place, sc, id) })
			}
		}
	}
}

func testPlacesAreWhereTheirNamesSay(t *testing.T, s *server) {
	eachPlace(t, s, func(t *testing.T, place crashpoint.Place, sc script, id int) {
		conn := sc.begin(t, s, id)
		defer sc.finish(t, conn, id)
		size := s.binlogSize(t)
		hold := s.arm(t, place.Name)
		answer := send(t, conn, fill(sc.last, id))
		awaitHeld(t, hold, answer)

		want := expect(s.name, place, sc)
		if got := (moment{s.binlogSize(t) > size, s.engineState(t, id)}); got != want {
			t.Errorf("while held: got %+v, want %+v", got, want)
		}
		if len(answer) > 0 {
			t.Error("the client got its answer while the thread was held")
		}
		must(t, hold.Release(deadline(t)))
		must(t, <-answer)
	})
}

func testMissingPlacesAreReported(t *testing.T, s *server) {
	missing := []string{"entry:no_such_function"}
	for _, place := range crashpoint.Places() {
		if !exists(s.name, place) {
			missing = append(missing, place.Name)
		}
	}
	for _, name := range missing {
		if err := crashpoint.Check(s.install.Binary, parse(t, name)); !errors.Is(err, crashpoint.ErrMissing) {
			t.Errorf("Check(%s) = %v, want ErrMissing", name, err)
		}
		if _, err := s.Arm(deadline(t), parse(t, name)); !errors.Is(err, crashpoint.ErrMissing) {
			t.Errorf("Arm(%s) = %v, want ErrMissing", name, err)
		}
	}
}

func testPlacesIgnoreOtherStatements(t *testing.T, s *server) {
	id := 1000
	for _, place := range crashpoint.Places() {
		if !exists(s.name, place) {
			continue
		}
		hold := s.arm(t, place.Name)
		for _, sc := range scripts {
			prepares := sc.statement == "commit" || sc.statement == "rollback"
			if sc.statement == place.Statement || sc.reconnect || place.Statement == "prepare" && prepares {
				continue
			}
			if place.Statement == "commit" && sc.cleanUp != "" {
				continue
			}
			id++
			conn := sc.begin(t, s, id)
			select {
			case <-hold.Reached():
				t.Fatalf("%s fired in %s", place.Name, sc.last)
			case err := <-send(t, conn, fill(sc.last, id)):
				must(t, err)
			}
			sc.finish(t, conn, id)
		}
		must(t, hold.Release(deadline(t)))
	}
}

func testOwnPlaces(t *testing.T, s *server) {
	local := scripts[len(scripts)-1]
	for i, c := range []struct {
		place  string
		logged bool
	}{
		{"entry:trans_commit", false},
		{"entry:_Z12trans_commitP3THD", false},
		{"return:trans_commit", true},
		{"before-redo-write", false},
		{"after-redo-write", false},
		{"before-redo-sync", false},
		{"after-redo-sync", false},
		{"before-binlog-write", false},
		{"after-binlog-write", true},
		{"before-binlog-sync", true},
		{"after-binlog-sync", true},
	} {
		if strings.Contains(c.place, "_Z") && crashpoint.Check(s.install.Binary, parse(t, c.place)) != nil {
			c.place += "b" // MySQL added a bool parameter in 5.7.
		}
		conn := local.begin(t, s, 2000+i)
		size := s.binlogSize(t)
		hold := s.arm(t, c.place)
		answer := send(t, conn, local.last)
		await(t, c.place, hold.Reached())
		// A background thread may be the first to touch the redo log, and the commit may then go ahead.
		if logged := s.binlogSize(t) > size; logged != c.logged && !strings.Contains(c.place, "redo") {
			t.Errorf("at %s: logged = %t, want %t", c.place, logged, c.logged)
		}
		must(t, hold.Release(deadline(t)))
		must(t, <-answer)
	}
}

// TestServers shares one server among its cases, because starting it is what takes the time.
func TestServers(t *testing.T) {
	for _, name := range serverNames {
		t.Run(name, func(t *testing.T) {
			s := startServer(t, name)
			t.Run("places", func(t *testing.T) { testPlacesAreWhereTheirNamesSay(t, s) })
			t.Run("missing", func(t *testing.T) { testMissingPlacesAreReported(t, s) })
			t.Run("scope", func(t *testing.T) { testPlacesIgnoreOtherStatements(t, s) })
			t.Run("own", func(t *testing.T) { testOwnPlaces(t, s) })
			t.Run("pause", func(t *testing.T) { testPauseWhileArmedAndHeld(t, s) })
			t.Run("load", func(t *testing.T) { testHoldsUnderLoad(t, s) })
			t.Run("applier", func(t *testing.T) { testPlacesOnApplier(t, s) })
			if name == "mysql-9" {
				t.Run("rotate", func(t *testing.T) { testRotationWhileHeldLosesCommit(t, s) })
			}
			t.Run("kill", func(t *testing.T) { testKillWhileHeldThenInRecovery(t, s) })
		})
	}
}
