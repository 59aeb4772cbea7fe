package binlogdump_test

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/mysql/binlogdump"
	"github.com/xachaos/xachaos/internal/mysql/dsn"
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

func TestFetchGivesTheServersBytes(t *testing.T) {
	need.Servers(t)
	for _, name := range []string{"mysql-5.6", "mysql-9", "mariadb-11"} {
		t.Run(name, func(t *testing.T) {
			ctx := t.Context()
			dir := t.TempDir()
			server, err := cluster.Resolve(ctx, name, nil)
			must(t, err)
			c, err := cluster.Start(ctx, cluster.Config{
				Server: server, Shards: 1, DataDir: filepath.Join(dir, "data"), LogDir: dir, Settings: map[string]string{"max_allowed_packet": "64M"},
				Clock: func() time.Duration { return 0 }, Inspect: func(context.Context, *session.Session, *xa.Snapshot) error { return nil },
			})
			must(t, err)
			defer func() { must(t, c.Close()) }()
			node := c.Node("db1")
			run := func(statements ...string) {
				must(t, node.Admin(ctx, func(s *session.Session) error { return s.Run(ctx, statements...) }))
			}
			// The long row takes more than one packet.
			run("CREATE DATABASE d", "CREATE TABLE d.t (v LONGBLOB) ENGINE=MyISAM", "INSERT INTO d.t VALUES (REPEAT('x', 17000000))", "FLUSH BINARY LOGS",
				"CREATE TABLE d.u (id INT PRIMARY KEY)", "XA START 'x'", "INSERT INTO d.u VALUES (1)", "XA END 'x'", "XA PREPARE 'x'", "XA COMMIT 'x'")
			must(t, node.Kill())
			must(t, node.Restart(ctx))
			run("SET GLOBAL binlog_checksum = NONE", "INSERT INTO d.u VALUES (2)")

			config, err := dsn.Login{OptionFile: filepath.Join(dir, "data", "db1", "client.cnf")}.Config()
			must(t, err)
			fetched, copied := filepath.Join(dir, "fetched"), filepath.Join(dir, "copied")
			must(t, binlogdump.Fetch(ctx, config, "", fetched))
			must(t, node.SaveBinlogs(ctx, xa.Position{}, copied))
			files, err := os.ReadDir(copied)
			must(t, err)
			for i, file := range files {
				want, err := os.ReadFile(filepath.Join(copied, file.Name()))
				must(t, err)
				got, err := os.ReadFile(filepath.Join(fetched, file.Name()))
				must(t, err)
				const inUseFlag = 21
				if i < len(files)-1 {
					want[inUseFlag] &^= 1
				} else if server.Product == "mariadb" && len(got) < len(want) {
					want = want[:len(got)] // a checkpoint event may follow at any time
				}
				if !bytes.Equal(got, want) {
					t.Errorf("%s: %d bytes differ from the server's %d", file.Name(), len(got), len(want))
				}
			}

			last := filepath.Join(dir, "last")
			must(t, binlogdump.Fetch(ctx, config, files[len(files)-1].Name(), last))
			if got, _ := os.ReadDir(last); len(got) != 1 || len(files) < 4 {
				t.Errorf("from the last of %d files: got %d", len(files), len(got))
			}
			if err := binlogdump.Fetch(ctx, config, "purged.000001", last); err == nil || !strings.Contains(err.Error(), "no longer has") {
				t.Errorf("from a purged file: %v", err)
			}
		})
	}
}
