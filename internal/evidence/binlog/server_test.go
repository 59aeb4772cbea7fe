package binlog_test

import (
	"context"
	"database/sql"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/xachaos/xachaos/internal/host/provision"
	"github.com/xachaos/xachaos/internal/testing/need"
)

// server is a real server that writes fixtures. It listens only on a unix socket.
type server struct {
	t       *testing.T
	name    string
	install *provision.Install
	dir     string
	db      *sql.DB
	kill    func()
}

func newServer(t *testing.T, name, uuid string) *server {
	t.Helper()
	need.Servers(t)
	install, err := provision.Resolve(t.Context(), name, nil)
	must(t, err)
	// A socket's path must be shorter than t.TempDir may be.
	dir, err := os.MkdirTemp("", "binlog") //nolint:usetesting // see above
	must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	s := &server{t: t, name: name, install: install, dir: dir}
	must(t, install.Initialize(t.Context(), s.path("")))
	must(t, os.WriteFile(s.path("auto.cnf"), []byte("[auto]\nserver-uuid="+uuid+"\n"), 0o600))
	return s
}

func (s *server) path(file string) string { return filepath.Join(s.dir, "data", file) }

func (s *server) is(prefix string) bool { return strings.HasPrefix(s.name, prefix) }

func (s *server) start(args ...string) {
	s.t.Helper()
	socket, errorLog := filepath.Join(s.dir, "socket"), filepath.Join(s.dir, "error.log")
	args = append([]string{
		"--datadir=" + s.path(""), "--socket=" + socket, "--pid-file=pid", "--skip-networking",
		"--log-bin=bin", "--relay-log=relay", "--log-slave-updates", "--binlog-format=ROW", "--sync-binlog=1",
		"--innodb-buffer-pool-size=32M", "--performance-schema=0", "--default-time-zone=+00:00", "--sql-mode=",
		"--local-infile=1", "--loose-mysqlx=0", "--secure-file-priv=" + s.dir,
	}, args...)
	argv := s.install.Argv(args...)
	cmd := exec.CommandContext(s.t.Context(), argv[0], argv[1:]...)
	cmd.Env = s.install.Env()
	output, err := os.Create(errorLog)
	must(s.t, err)
	defer func() { _ = output.Close() }()
	cmd.Stderr = output
	must(s.t, cmd.Start())
	config := mysql.NewConfig()
	config.User, config.Net, config.Addr, config.Logger = "root", "unix", socket, &mysql.NopLogger{}
	connector, err := mysql.NewConnector(config)
	must(s.t, err)
	db := sql.OpenDB(connector)
	s.db, s.kill = db, func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
		_ = db.Close()
	}
	s.t.Cleanup(s.kill)
	if !await(func() bool { return db.PingContext(s.t.Context()) == nil }) {
		text, _ := os.ReadFile(errorLog)
		s.t.Fatalf("%s did not start:\n%s", s.name, text)
	}
}

func await(condition func() bool) bool {
	for deadline := time.Now().Add(30 * time.Second); time.Now().Before(deadline); time.Sleep(50 * time.Millisecond) {
		if condition() {
			return true
		}
	}
	return false
}

// session opens a connection, and returns a function that runs statements on it.
func (s *server) session() func(statements ...string) {
	conn, err := s.db.Conn(s.t.Context())
	must(s.t, err)
	s.t.Cleanup(func() { _ = conn.Close() })
	return func(statements ...string) {
		for _, statement := range statements {
			if _, err := conn.ExecContext(context.Background(), statement); err != nil {
				s.t.Errorf("%s: %v", statement, err)
			}
		}
	}
}

// save copies a binlog file into testdata.
func (s *server) save(file, as string) {
	s.t.Helper()
	data, err := os.ReadFile(s.path(file))
	must(s.t, err)
	if strings.Contains(string(data), s.dir) {
		s.t.Fatalf("%s holds a path of this machine", file)
	}
	write(s.t, filepath.Join("testdata", s.name, as), data)
}
