package tap_test

import (
	"context"
	"database/sql"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/go-sql-driver/mysql"
	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/inject/tap"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/testing/need"
	"github.com/xachaos/xachaos/xa"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// watchedServer starts a server behind a tap, and returns its clients' login.
func watchedServer(t *testing.T, name string) (*tap.Tap, *mysql.Config) {
	t.Helper()
	need.Servers(t)
	server, err := cluster.Resolve(t.Context(), name, nil)
	must(t, err)
	dir := t.TempDir()
	began := time.Now()
	clock := func() time.Duration { return time.Since(began) }
	c, err := cluster.Start(t.Context(), cluster.Config{
		Server: server, Shards: 1, FaultyLinks: true, DataDir: dir + "/data", LogDir: dir, Clock: clock,
		Inspect: func(context.Context, *session.Session, *xa.Snapshot) error { return nil },
	})
	must(t, err)
	t.Cleanup(func() { must(t, c.Close()) })

	wiretap := tap.New(clock)
	wiretap.Watch("db1", c.Node("db1").ClientLink())
	return wiretap, c.Node("db1").ClientConfig()
}

func connect(t *testing.T, login *mysql.Config, options ...mysql.Option) *sql.Conn {
	t.Helper()
	config := login.Clone()
	config.MultiStatements = true
	must(t, config.Apply(options...))
	connector, err := mysql.NewConnector(config)
	must(t, err)
	db := sql.OpenDB(connector)
	conn, err := db.Conn(t.Context())
	must(t, err)
	t.Cleanup(func() {
		_ = conn.Close()
		_ = db.Close()
	})
	return conn
}

// MySQL 5.6 has the older form of result sets.
func TestEachStatementGetsItsOwnAnswer(t *testing.T) {
	for _, name := range []string{"mariadb-11", "mysql-5.6"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			wiretap, login := watchedServer(t, name)
			var steps []xa.Step
			wiretap.BeginRound(func(step xa.Step) { steps = append(steps, step) })
			owner, other := connect(t, login), connect(t, login)
			ctx := t.Context()
			send := func(conn *sql.Conn, sql string) { _, _ = conn.ExecContext(ctx, sql) } // the steps show the errors

			send(owner, "CREATE DATABASE d; CREATE TABLE d.ledger (transfer INT) ENGINE=InnoDB; CREATE TABLE d.many (n INT)")
			send(owner, "INSERT INTO d.many VALUES (0)"+strings.Repeat(",(1)", 300))
			// The sequence numbers of packets wrap at 256, and some of these answers end just there.
			for rows := 248; rows < 258; rows++ {
				send(owner, fmt.Sprint("SELECT n FROM d.many LIMIT ", rows))
				var n int
				must(t, owner.QueryRowContext(ctx, "SELECT n FROM d.many LIMIT ?", rows).Scan(&n))
			}
			send(owner, "SELECT n FROM d.many; xa start 0x61; INSERT INTO d.ledger (transfer) VALUES (17); XA END X'61'; XA PREPARE 'a'")
			send(other, "XA COMMIT 'a'; XA START 'never run'")
			send(owner, "XA ROLLBACK 'a'")
			send(owner, "XA START 'b'; XA END 'b'; XA COMMIT 'b' ONE PHASE; XA RECOVER")
			var ownerID uint64
			must(t, owner.QueryRowContext(ctx, "SELECT CONNECTION_ID()").Scan(&ownerID))
			connect(t, login, mysql.EnableCompression(true))
			seen := wiretap.EndRound()

			var got []string
			for _, s := range steps {
				got = append(got, fmt.Sprintf("%s %s: %s %d, transfer %d, empty %t, by the owner %t, against the owner %t",
					s.Verb, s.XID, s.Outcome, s.Code, s.Transfer, s.Empty, s.Session == ownerID, s.Owner == ownerID))
			}
			want := []string{
				"start a: ok 0, transfer 0, empty false, by the owner true, against the owner false",
				"end a: ok 0, transfer 17, empty false, by the owner true, against the owner false",
				"prepare a: ok 0, transfer 17, empty false, by the owner true, against the owner false",
				"commit a: failed 1397, transfer 17, empty false, by the owner false, against the owner true",
				"rollback a: ok 0, transfer 17, empty false, by the owner true, against the owner false",
				"start b: ok 0, transfer 0, empty false, by the owner true, against the owner false",
				"end b: ok 0, transfer 0, empty true, by the owner true, against the owner false",
				"one-phase b: ok 0, transfer 0, empty true, by the owner true, against the owner false",
			}
			if diff := cmp.Diff(want, got); diff != "" {
				t.Error(diff)
			}
			if seen.LastScans["db1"] == 0 || !slices.Equal(seen.Unreadable["db1"], []string{"it uses compression"}) {
				t.Errorf("%+v", seen)
			}
		})
	}
}

// A coordinator may send its commits side by side, and give each branch a gtrid of its own.
func TestBetweenCommitsThatAreSentAtOnce(t *testing.T) {
	t.Parallel()
	wiretap, login := watchedServer(t, "mariadb-11")
	ctx := t.Context()
	exec := func(conn *sql.Conn, sql string) error {
		_, err := conn.ExecContext(ctx, sql)
		return err
	}
	observer := connect(t, login)
	must(t, exec(observer, "CREATE DATABASE d; CREATE TABLE d.ledger (transfer INT)"))
	branches := map[string]*sql.Conn{"'g-01'": connect(t, login), "'g-02'": connect(t, login)}
	for xid, conn := range branches {
		must(t, exec(conn, strings.ReplaceAll("XA START X; INSERT INTO d.ledger (transfer) VALUES (1); XA END X; XA PREPARE X;", " X;", " "+xid+";")))
	}

	ambush := wiretap.Ambush(tap.Aim{Phase: xa.BetweenCommits})
	defer ambush.Release()
	done := make(chan error, len(branches))
	for xid, conn := range branches {
		go func() { done <- exec(conn, "XA COMMIT "+xid) }()
	}
	<-ambush.Caught()
	var committed int
	must(t, observer.QueryRowContext(ctx, "SELECT COUNT(*) FROM d.ledger").Scan(&committed))
	if census := wiretap.Census(""); committed != 1 || census[xa.BetweenCommits] != 1 {
		t.Errorf("%d branches have committed, and the census is %v", committed, census)
	}

	ambush.Release()
	for range branches {
		must(t, <-done)
	}
}
