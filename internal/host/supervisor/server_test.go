//go:build linux && amd64

package supervisor_test

import (
	"context"
	"database/sql"
	"fmt"
	"io"
	"log"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/go-sql-driver/mysql"

	"github.com/xachaos/xachaos/internal/host/provision"
	"github.com/xachaos/xachaos/internal/host/supervisor"
	"github.com/xachaos/xachaos/internal/inject/crashpoint"
	"github.com/xachaos/xachaos/internal/testing/need"
)

var serverNames = []string{"mysql-5.6", "mysql-5.7", "mysql-9", "mariadb-10.11", "mariadb-11"}

// A server is a real one, with an empty table test.t.
type server struct {
	*supervisor.Process
	name    string
	install *provision.Install
	dir     string
	port    int
	db      *sql.DB
}

func startServer(t *testing.T, name string) *server {
	t.Helper()
	need.Servers(t)
	install, err := provision.Resolve(t.Context(), name, nil)
	must(t, err)
	dir, err := os.MkdirTemp("", "hold") //nolint:usetesting // t.TempDir is too long for a socket's path.
	must(t, err)
	s := &server{name: name, install: install, dir: dir, port: freePort(t)}
	t.Cleanup(func() {
		if s.Process != nil {
			s.kill(t)
		}
		if t.Failed() {
			text, _ := os.ReadFile(filepath.Join(dir, "server.log"))
			t.Logf("end of the server's log:\n%s", text[max(0, len(text)-3000):])
		}
		must(t, os.RemoveAll(dir))
	})
	must(t, install.Initialize(t.Context(), filepath.Join(dir, "data"), s.sizes()...))

	config := mysql.NewConfig()
	config.User, config.Net, config.Addr = "root", "unix", filepath.Join(dir, "sock")
	config.Logger = log.New(io.Discard, "", 0)
	connector, err := mysql.NewConnector(config)
	must(t, err)
	s.db = sql.OpenDB(connector)
	s.db.SetMaxIdleConns(0) // so that closing a session really disconnects
	t.Cleanup(func() { _ = s.db.Close() })

	s.launch(t, nil)
	s.awaitReady(t)
	execute(t, s.session(t), "SET sql_log_bin=0", "CREATE DATABASE IF NOT EXISTS test",
		"CREATE TABLE test.t (id BIGINT PRIMARY KEY) ENGINE=InnoDB")
	return s
}

func freePort(t *testing.T) int {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	must(t, listener.Close())
	return listener.Addr().(*net.TCPAddr).Port
}

func (s *server) sizes() []string {
	if s.name == "mysql-9" {
		return []string{"--innodb-buffer-pool-size=32M", "--innodb-redo-log-capacity=16M"}
	}
	return []string{"--innodb-buffer-pool-size=32M", "--innodb-log-file-size=16M"}
}

func (s *server) launch(t *testing.T, trap *crashpoint.Trap) {
	t.Helper()
	args := append(s.sizes(), "--datadir="+filepath.Join(s.dir, "data"), "--socket="+filepath.Join(s.dir, "sock"),
		"--bind-address=127.0.0.1", fmt.Sprint("--port=", s.port), fmt.Sprint("--server-id=", s.port),
		"--log-bin=binlog", "--relay-log=relay", "--log-slave-updates", "--binlog-format=ROW", "--sync-binlog=1",
		"--skip-name-resolve", "--secure-file-priv="+s.dir, "--performance-schema=0", "--loose-mysqlx=0")
	var err error
	s.Process, err = supervisor.Start(supervisor.Spec{
		Argv: s.install.Argv(args...), Env: s.install.Env(), Binary: s.install.Binary,
		LogFile: filepath.Join(s.dir, "server.log"), Trap: trap,
	})
	must(t, err)
}

func (s *server) awaitReady(t *testing.T) {
	t.Helper()
	eventually(t, "the server to accept clients", func() bool {
		if closed(s.Done()) {
			t.Fatalf("the server ended: %v", s.Exit())
		}
		return s.db.PingContext(t.Context()) == nil
	})
}

func (s *server) kill(t *testing.T) {
	t.Helper()
	_ = s.Signal(syscall.SIGKILL)
	await(t, "the server to die", s.Done())
}

func (s *server) arm(t *testing.T, place string) *supervisor.Hold {
	t.Helper()
	return s.armSkipping(t, place, 0)
}

func (s *server) armSkipping(t *testing.T, place string, skip int) *supervisor.Hold {
	t.Helper()
	trap := parse(t, place)
	trap.Skip = skip
	hold, err := s.Arm(deadline(t), trap)
	must(t, err)
	t.Cleanup(func() { _ = hold.Release(context.Background()) })
	return hold
}

func (s *server) session(t *testing.T) *sql.Conn {
	t.Helper()
	conn, err := s.db.Conn(deadline(t))
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// binlogSize is the total over all files.
func (s *server) binlogSize(t *testing.T) (size int64) {
	t.Helper()
	files, err := filepath.Glob(filepath.Join(s.dir, "data", "binlog.0*"))
	must(t, err)
	for _, file := range files {
		info, err := os.Stat(file)
		must(t, err)
		size += info.Size()
	}
	return size
}

// engineState asks InnoDB about the only open transaction, which inserted row id.
func (s *server) engineState(t *testing.T, id int) string {
	t.Helper()
	conn := s.session(t)
	defer func() { _ = conn.Close() }()
	hasRow := func(isolation string) (found bool) {
		execute(t, conn, "SET SESSION TRANSACTION ISOLATION LEVEL "+isolation)
		must(t, conn.QueryRowContext(deadline(t), fmt.Sprint("SELECT COUNT(*) FROM test.t WHERE id=", id)).Scan(&found))
		return found
	}
	if hasRow("READ COMMITTED") {
		return committed
	}
	if !hasRow("READ UNCOMMITTED") {
		return absent
	}
	var engine, name, status string
	must(t, conn.QueryRowContext(deadline(t), "SHOW ENGINE INNODB STATUS").Scan(&engine, &name, &status))
	if strings.Contains(status, "ACTIVE (PREPARED)") {
		return prepared
	}
	return active
}

const (
	absent    = "absent"
	active    = "active"
	prepared  = "prepared"
	committed = "committed"
)

func execute(t *testing.T, conn *sql.Conn, statements ...string) {
	t.Helper()
	for _, statement := range statements {
		if _, err := conn.ExecContext(deadline(t), statement); err != nil {
			t.Fatalf("%s: %v", statement, err)
		}
	}
}

// send runs a statement without waiting for its answer.
func send(t *testing.T, conn *sql.Conn, statement string) <-chan error {
	t.Helper()
	ctx, answer := deadline(t), make(chan error, 1)
	go func() {
		_, err := conn.ExecContext(ctx, statement)
		answer <- err
	}()
	return answer
}

func awaitHeld(t *testing.T, hold *supervisor.Hold, answer <-chan error) {
	t.Helper()
	select {
	case <-hold.Reached():
	case err := <-answer:
		t.Fatalf("the statement ended without reaching the place (error: %v)", err)
	}
}
