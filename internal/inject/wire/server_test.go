package wire

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/go-sql-driver/mysql"

	"github.com/xachaos/xachaos/internal/host/provision"
	"github.com/xachaos/xachaos/internal/host/supervisor"
)

// A server is a real one, with a pool that goes straight to it.
type server struct {
	*sql.DB
	*provision.Install
	addr, dataDir string
	process       *supervisor.Process
}

func startPair(t *testing.T, name string) (primary, replica *server) {
	t.Helper()
	if testing.Short() {
		t.Skip("needs real servers")
	}
	install, err := provision.Resolve(t.Context(), name, nil)
	if errors.Is(err, provision.ErrUnavailable) && os.Getenv("CI") == "" {
		t.Skip(err)
	}
	must(t, err)
	args := []string{"--innodb-buffer-pool-size=32M", "--loose-innodb-redo-log-capacity=16M", "--loose-innodb-log-file-size=8M"}
	first, second := t.TempDir(), t.TempDir()
	must(t, install.Initialize(t.Context(), first, args...))
	must(t, os.CopyFS(second, os.DirFS(first)))
	return startServer(t, install, first, append(args, "--server-id=1")), startServer(t, install, second, append(args, "--server-id=2"))
}

func startServer(t *testing.T, install *provision.Install, dataDir string, args []string) *server {
	t.Helper()
	free, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	must(t, free.Close())
	s := &server{Install: install, addr: free.Addr().String(), dataDir: dataDir}
	scratch := t.TempDir()
	logFile := filepath.Join(scratch, "log")
	args = append(args, "--datadir="+dataDir, "--socket=sock", "--tmpdir="+scratch, "--secure-file-priv="+scratch,
		"--bind-address=127.0.0.1", "--port="+portOf(s.addr), "--loose-mysqlx=0", "--log-bin=binlog", "--relay-log=relay",
		"--binlog-format=ROW", "--innodb-flush-log-at-trx-commit=2", "--sync-binlog=0")
	s.process, err = supervisor.Start(supervisor.Spec{Argv: install.Argv(args...), Env: install.Env(), LogFile: logFile})
	must(t, err)
	t.Cleanup(func() { s.kill(t) })

	s.DB = openPool(t, s.addr)
	await(t, "the server to start", func() bool {
		select {
		case <-s.process.Done():
			log, _ := os.ReadFile(logFile)
			t.Fatalf("the server exited:\n%s", log)
		default:
		}
		return s.Ping() == nil
	})
	return s
}

func portOf(addr string) string { return addr[strings.LastIndex(addr, ":")+1:] }

func (s *server) kill(t *testing.T) {
	t.Helper()
	_ = s.process.Signal(syscall.SIGKILL)
	receive(t, "the server to die", s.process.Done())
}

// openPool keeps no idle sessions, so that none is reused with an open branch.
func openPool(t *testing.T, addr string) *sql.DB {
	t.Helper()
	config := mysql.NewConfig()
	config.User, config.Net, config.Addr = "root", "tcp", addr
	config.ReadTimeout, config.Logger = patience, &mysql.NopLogger{}
	connector, err := mysql.NewConnector(config)
	must(t, err)
	db := sql.OpenDB(connector)
	db.SetMaxIdleConns(0)
	t.Cleanup(func() { _ = db.Close() })
	return db
}

type execer interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
}

func run(t *testing.T, on execer, statements ...string) {
	t.Helper()
	for _, statement := range statements {
		if _, err := on.ExecContext(t.Context(), statement); err != nil {
			t.Fatalf("%s: %v", statement, err)
		}
	}
}

// count returns the number of rows in a result.
func (s *server) count(t *testing.T, format string, args ...any) (n int) {
	t.Helper()
	rows, err := s.Query(fmt.Sprintf(format, args...))
	must(t, err)
	defer func() { must(t, errors.Join(rows.Err(), rows.Close())) }()
	for rows.Next() {
		n++
	}
	return n
}

// A branch has inserted a row and is ready for XA PREPARE. Its XID is the id of its session, and so is the row.
type branch struct {
	*sql.Conn
	id int
}

func openBranch(t *testing.T, addr string) branch {
	t.Helper()
	session, err := openPool(t, addr).Conn(t.Context())
	must(t, err)
	t.Cleanup(func() { _ = session.Close() })
	b := branch{Conn: session}
	must(t, b.QueryRowContext(t.Context(), "SELECT CONNECTION_ID()").Scan(&b.id))
	run(t, b, b.xa("START"), fmt.Sprintf("INSERT INTO bank.ledger VALUES (%d)", b.id), b.xa("END"))
	return b
}

func (b branch) xa(verb string) string { return fmt.Sprintf("XA %s '%d'", verb, b.id) }

func (s *server) hasSession(t *testing.T, b branch) bool {
	t.Helper()
	return s.count(t, "SELECT 1 FROM information_schema.processlist WHERE id = %d", b.id) == 1
}

func (s *server) hasRow(t *testing.T, b branch) bool {
	t.Helper()
	return s.count(t, "SELECT 1 FROM bank.ledger WHERE id = %d", b.id) == 1
}
