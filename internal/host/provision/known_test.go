package provision

import (
	"context"
	"database/sql"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	_ "github.com/go-sql-driver/mysql"

	"github.com/xachaos/xachaos/internal/testing/need"
)

// mustResolve fetches into the user's own cache unless the test has set another.
func mustResolve(t *testing.T, spec string) *Install {
	t.Helper()
	if _, known := findKnown(spec); known {
		need.Servers(t)
	}
	install, err := Resolve(t.Context(), spec, func(line string) { t.Log(line) })
	if err != nil {
		t.Fatal(err)
	}
	return install
}

// start initializes and starts a server that listens only on a unix socket,
// and stops it cleanly when the test ends.
func start(t *testing.T, install *Install) *sql.DB {
	t.Helper()
	dir, err := os.MkdirTemp("", "provision") //nolint:usetesting // t.TempDir is too long for a socket's path.
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	dataDir, socket, logFile := filepath.Join(dir, "data"), filepath.Join(dir, "sock"), filepath.Join(dir, "log")
	settings := []string{"--innodb-buffer-pool-size=32M", "--loose-innodb-log-file-size=8M"}
	if err := install.Initialize(t.Context(), dataDir, settings...); err != nil {
		t.Fatal(err)
	}
	if isFile(filepath.Join(dataDir, "auto.cnf")) {
		t.Error("copies of the data directory would share a server UUID")
	}

	argv := install.Argv(append(settings, "--datadir="+dataDir, "--tmpdir="+dir, "--socket="+socket, "--log-error="+logFile,
		"--pid-file="+filepath.Join(dir, "pid"), "--skip-networking", "--loose-mysqlx=0", "--secure-file-priv="+dir)...)
	cmd := exec.CommandContext(context.WithoutCancel(t.Context()), argv[0], argv[1:]...)
	cmd.Env = install.Env()
	confine(cmd)
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	db, err := sql.Open("mysql", "root@unix("+socket+")/")
	t.Cleanup(func() {
		_ = db.Close()
		_ = cmd.Process.Signal(syscall.SIGTERM)
		if err := cmd.Wait(); err != nil || t.Failed() {
			log, _ := os.ReadFile(logFile)
			t.Errorf("server ended with %v:\n%s", err, log)
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(20 * time.Millisecond) {
		err := db.PingContext(t.Context())
		if err == nil {
			return db
		}
		if time.Now().After(deadline) {
			t.Fatal(err)
		}
	}
}

func query(t *testing.T, db *sql.DB, statement string) string {
	t.Helper()
	var value string
	if err := db.QueryRowContext(t.Context(), statement).Scan(&value); err != nil {
		t.Fatalf("%s: %v", statement, err)
	}
	return value
}

func TestKnownServersRun(t *testing.T) {
	need.Servers(t)
	semisync := map[string][]string{
		"mysql-9": {
			"INSTALL PLUGIN rpl_semi_sync_source SONAME 'semisync_source.so'",
			"INSTALL PLUGIN rpl_semi_sync_replica SONAME 'semisync_replica.so'",
			"SET GLOBAL rpl_semi_sync_source_enabled = ON",
		},
		"mariadb-10.11": {"SET GLOBAL rpl_semi_sync_master_enabled = ON"},
		"mariadb-11":    {"SET GLOBAL rpl_semi_sync_master_enabled = ON"},
	}
	for _, name := range knownNames() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			install := mustResolve(t, strings.ToUpper(name))
			if install.Name != name || !strings.HasPrefix(install.ID(), name+".") || !strings.HasPrefix(install.Banner, "Ver "+install.Version) {
				t.Errorf("got %+v with ID %s", install, install.ID())
			}
			if !slices.ContainsFunc(Known(), func(s Source) bool { return s.Name == name && s.Cached }) {
				t.Errorf("not listed as cached: %+v", Known())
			}
			db := start(t, install)
			if got := query(t, db, "SELECT VERSION()"); !strings.HasPrefix(got, install.Version) {
				t.Errorf("the server says it is %s, want %s", got, install.Version)
			}
			accounts := query(t, db, "SELECT GROUP_CONCAT(user, '@', host) FROM mysql.user WHERE user NOT IN "+
				"('mariadb.sys', 'mysql.sys', 'mysql.session', 'mysql.infoschema')")
			if accounts != "root@localhost" {
				t.Errorf("accounts = %s, want only root@localhost", accounts)
			}
			for _, statement := range append([]string{
				"CREATE USER bank@'127.0.0.1' IDENTIFIED BY 'secret'",
				"CREATE DATABASE bank",
				"GRANT ALL ON bank.* TO bank@'127.0.0.1'",
				"CREATE TABLE bank.account (id INT PRIMARY KEY) ENGINE=InnoDB",
			}, semisync[name]...) {
				if _, err := db.ExecContext(t.Context(), statement); err != nil {
					t.Errorf("%s: %v", statement, err)
				}
			}
		})
	}
}

func TestMariaDB11FallsBackOnAStableSuite(t *testing.T) {
	need.Servers(t)
	// A cache of its own, which lasts, so that the test can run again where there is no network.
	cache, err := CacheDir()
	if err != nil {
		t.Fatal(err)
	}
	t.Setenv("XACHAOS_CACHE", filepath.Join(cache, "fallback-test"))
	server, _ := findKnown("mariadb-11")
	// Debian 12 stands in for an unstable that has moved on: it has the same package, of another series.
	server.supplies = slices.Clone(server.supplies)
	server.supplies[0].origin = debianPackage{suite: bookworm, name: "mariadb-server-core"}

	install, err := server.resolve(t.Context(), nil)
	if err != nil || !strings.HasPrefix(install.Version, "11.") || !strings.Contains(server.describe().Description, "Debian 13") {
		t.Fatalf("got %+v, %v", install, err)
	}
}
