package session_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/go-sql-driver/mysql"
	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/cluster"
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

func TestOnlyARefusalProvesThatNothingHappened(t *testing.T) {
	for _, c := range []struct {
		err  error
		want xa.Outcome
	}{
		{nil, xa.OK},
		{fmt.Errorf("commit: %w", &mysql.MySQLError{Number: xa.CodeUnknownXID}), xa.Failed},
		{&mysql.MySQLError{Number: xa.CodeLockWaitTimeout}, xa.Unknown},
		{errors.New("connection lost"), xa.Unknown},
	} {
		var step xa.Step
		session.Record(&step, c.err)
		if step.Outcome != c.want {
			t.Errorf("%v: got %s, want %s", c.err, step.Outcome, c.want)
		}
	}
}

func TestANameStaysAName(t *testing.T) {
	if got, want := session.QuoteName("a`; DROP"), "`a``; DROP`"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

// The two servers spell the replica's status in different ways.
func TestOnServers(t *testing.T) {
	need.Servers(t)
	for _, name := range []string{"mysql-5.7", "mysql-9"} {
		t.Run(name, func(t *testing.T) {
			server, err := cluster.Resolve(t.Context(), name, nil)
			must(t, err)
			c, err := cluster.Start(t.Context(), cluster.Config{Server: server, Shards: 1, Replicas: 1, DataDir: t.TempDir(), LogDir: t.TempDir()})
			must(t, err)
			defer func() { must(t, c.Close()) }()

			t.Run("errors", func(t *testing.T) { testErrors(t, c.Node("db1")) })
			t.Run("binary XID", func(t *testing.T) { testBinaryXID(t, c.Node("db1")) })
			t.Run("replica status", func(t *testing.T) { testReplicaStatus(t, c.Node("db1-replica")) })
		})
	}
}

func dial(t *testing.T, node *cluster.Node) *session.Session {
	t.Helper()
	s, err := node.Dial(t.Context())
	must(t, err)
	t.Cleanup(s.Close)
	return s
}

func testErrors(t *testing.T, node *cluster.Node) {
	t.Helper()
	s := dial(t, node)
	admin := dial(t, node)

	_, err := s.Exec(t.Context(), "XA COMMIT 'none'")
	if session.Code(err) != xa.CodeUnknownXID || s.Broken() {
		t.Errorf("the server's refusal is %v, and the session is broken: %t", err, s.Broken())
	}
	result, err := s.Query(t.Context(), "SELECT NULL AS a, 'x' AS b")
	must(t, err)
	if diff := cmp.Diff(session.Result{Columns: []string{"a", "b"}, Rows: [][]string{{xa.Null, "x"}}}, result); diff != "" {
		t.Errorf("the result (-want +got):\n%s", diff)
	}

	must(t, admin.Evict(t.Context(), s.ID, 0))
	_, err = s.Exec(t.Context(), "DO 1")
	if err == nil || !s.Broken() {
		t.Errorf("an evicted session answers %v, and is broken: %t", err, s.Broken())
	}
}

func testBinaryXID(t *testing.T, node *cluster.Node) {
	t.Helper()
	s := dial(t, node)
	xid := xa.XID{Gtrid: "a\x00'\xff", Bqual: "\tb", FormatID: 7}
	must(t, s.Run(t.Context(), "CREATE DATABASE d", "CREATE TABLE d.t (id INT)"))
	must(t, s.Run(t.Context(), xa.Start.SQL(xid), "INSERT INTO d.t VALUES (1)", xa.End.SQL(xid), xa.Prepare.SQL(xid)))

	prepared, err := s.Prepared(t.Context())
	if err != nil || !slices.Equal(prepared, []xa.XID{xid}) {
		t.Errorf("XA RECOVER gives %v (%v), want %v", prepared, err, xid)
	}
	must(t, s.Run(t.Context(), xa.Commit.SQL(xid)))
}

func testReplicaStatus(t *testing.T, replica *cluster.Node) {
	t.Helper()
	_, err := replica.CatchUp(t.Context(), replica.Upstream())
	must(t, err)

	channels, err := dial(t, replica).ReplicaStatus(t.Context())
	if err != nil || len(channels) != 1 {
		t.Fatalf("the replica has the channels %+v (%v)", channels, err)
	}
	status := channels[0]
	running := status.Receiver.Running == session.Yes && status.Applier.Running == session.Yes
	if !running || status.UpstreamID != "100" || status.Received.Offset == 0 || status.Applied.File == "" {
		t.Errorf("its status is %+v", status)
	}

	channels, err = dial(t, replica.Upstream()).ReplicaStatus(t.Context())
	if err != nil || len(channels) != 0 {
		t.Errorf("the primary has the channels %+v (%v)", channels, err)
	}
}
