package powerfs

import (
	"database/sql"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/go-sql-driver/mysql"

	"github.com/xachaos/xachaos/internal/host/provision"
	"github.com/xachaos/xachaos/internal/host/supervisor"
	"github.com/xachaos/xachaos/internal/testing/need"
)

var (
	serverName = flag.String("server", "mysql-9", "the server to run on the mount")
	losses     = flag.Int("losses", 4, "how many power losses the durable server must survive")
)

func TestRealServer(t *testing.T) {
	need.Servers(t)
	s := newServerRig(t)
	s.start(t)
	s.exec(t, "CREATE DATABASE bank", "CREATE TABLE bank.ledger (id BIGINT PRIMARY KEY) ENGINE=InnoDB")
	must(t, s.Settle())

	for i := range *losses {
		loss := Loss{Partial: i%2 == 1, Seed: uint64(i)}
		if lost := s.commitsLostTo(t, loss); lost > 0 {
			t.Fatalf("%+v took %d acknowledged commits from a durable server", loss, lost)
		}
	}
	// The log is still synced once a second, so a loss can come at a lucky moment.
	for range 5 {
		s.exec(t, "SET GLOBAL innodb_flush_log_at_trx_commit = 2")
		if s.commitsLostTo(t, Loss{}) > 0 {
			return
		}
	}
	t.Error("innodb_flush_log_at_trx_commit=2 lost nothing")
}

// A serverRig is a server whose data directory is a mount.
type serverRig struct {
	*rig
	install *provision.Install
	args    []string
	logFile string
	process *supervisor.Process
	db      *sql.DB
	lastID  atomic.Int64
}

func newServerRig(t *testing.T) *serverRig {
	t.Helper()
	if testing.Short() {
		t.Skip("needs a real server")
	}
	needFUSE(t)
	install, err := provision.Resolve(t.Context(), *serverName, nil)
	if errors.Is(err, provision.ErrUnavailable) {
		unavailable(t, err)
	}
	must(t, err)
	small := []string{"--innodb-buffer-pool-size=32M", "--loose-innodb-redo-log-capacity=16M", "--loose-innodb-log-file-size=8M"}
	backing, scratch := t.TempDir(), t.TempDir()
	must(t, install.Initialize(t.Context(), backing, small...))

	config := mysql.NewConfig()
	config.User, config.Net, config.Addr = "root", "unix", filepath.Join(scratch, "sock")
	config.ReadTimeout, config.Logger = patience, &mysql.NopLogger{}
	connector, err := mysql.NewConnector(config)
	must(t, err)
	s := &serverRig{rig: mountRig(t, backing), install: install, db: sql.OpenDB(connector), logFile: filepath.Join(scratch, "log")}
	s.args = append(slices.Clone(small), "--datadir="+s.mountpoint, "--socket="+config.Addr, "--tmpdir="+scratch,
		"--skip-networking", "--loose-mysqlx=0", "--secure-file-priv="+scratch, "--performance-schema=0",
		"--server-id=1", "--log-bin=binlog", "--max-binlog-size=16384", // so that losses meet rotations
		"--sync-binlog=1", "--innodb-flush-log-at-trx-commit=1")
	t.Cleanup(func() {
		s.kill(t)
		_ = s.db.Close() // its sessions died with the server
	})
	return s
}

func (s *serverRig) start(t *testing.T) {
	t.Helper()
	var err error
	s.process, err = supervisor.Start(supervisor.Spec{Argv: s.install.Argv(s.args...), Env: s.install.Env(), LogFile: s.logFile})
	must(t, err)
	await(t, "the server to start", func() bool {
		select {
		case <-s.process.Done():
			log, _ := os.ReadFile(s.logFile)
			t.Fatalf("the server exited:\n%s", log)
		default:
		}
		return s.db.Ping() == nil
	})
}

func (s *serverRig) kill(t *testing.T) {
	t.Helper()
	if s.process != nil {
		_ = s.process.Signal(syscall.SIGKILL)
		receive(t, "the server to die", s.process.Done())
	}
}

func (s *serverRig) exec(t *testing.T, statements ...string) {
	t.Helper()
	for _, statement := range statements {
		_, err := s.db.Exec(statement)
		must(t, err)
	}
}

// commitsLostTo cuts the power under load, restarts the server and counts the acknowledged commits that are gone.
func (s *serverRig) commitsLostTo(t *testing.T, loss Loss) int {
	t.Helper()
	var (
		clients      sync.WaitGroup
		mu           sync.Mutex
		acknowledged []string
	)
	enough := s.lastID.Load() + 300
	for range 4 {
		clients.Go(func() {
			for {
				id := fmt.Sprint(s.lastID.Add(1))
				if _, err := s.db.Exec("INSERT INTO bank.ledger VALUES (" + id + ")"); err != nil {
					return
				}
				mu.Lock()
				acknowledged = append(acknowledged, id)
				mu.Unlock()
			}
		})
	}
	await(t, "commits", func() bool { return s.lastID.Load() > enough })
	s.kill(t)
	clients.Wait()
	dropped, err := s.PowerLoss(loss)
	must(t, err)
	s.start(t)

	var kept int
	must(t, s.db.QueryRow("SELECT COUNT(*) FROM bank.ledger WHERE id IN ("+strings.Join(acknowledged, ",")+")").Scan(&kept))
	t.Logf("%+v dropped %+v and kept %d of %d commits", loss, dropped, kept, len(acknowledged))
	return len(acknowledged) - kept
}
