//go:build generate

package xarecover_test

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/host/provision"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/xa"
)

// TestGenerate saves what the vendors' clients print:
//
//	go test ./internal/evidence/xarecover -tags generate -run Generate
func TestGenerate(t *testing.T) {
	for _, pair := range []struct{ server, client, exact string }{{"mysql-9", "mysql", "CONVERT XID"}, {"mariadb-11", "mariadb", "FORMAT='SQL'"}} {
		ctx, dir := t.Context(), t.TempDir()
		server, err := cluster.Resolve(ctx, pair.server, nil)
		must(t, err)
		c, err := cluster.Start(ctx, cluster.Config{
			Server: server, Shards: 1, DataDir: filepath.Join(dir, "data"), LogDir: dir, Clock: func() time.Duration { return 0 },
			Inspect: func(context.Context, *session.Session, *xa.Snapshot) error { return nil },
		})
		must(t, err)
		tool, err := provision.ResolveTool(ctx, pair.client, nil)
		must(t, err)
		save := func(name, statement string, flags ...string) {
			argv := slices.Concat(tool.Argv, []string{"--defaults-file=" + filepath.Join(dir, "data", "db1", "client.cnf"), "-e", statement}, flags)
			if pair.client == "mariadb" {
				argv = append(argv, "--skip-ssl")
			}
			cmd := exec.CommandContext(ctx, argv[0], argv[1:]...)
			cmd.Env = tool.Env
			text, err := cmd.Output()
			must(t, err)
			must(t, os.WriteFile(filepath.Join("testdata", pair.client+"-"+name+".txt"), text, 0o644))
		}
		save("empty", "XA RECOVER")
		save("empty-verbose", "XA RECOVER", "-vvv")
		save("empty-xml", "XA RECOVER", "--xml")
		save("empty-html", "XA RECOVER", "--html")
		for _, xid := range prepared {
			owner, err := c.Node("db1").Dial(ctx)
			must(t, err)
			must(t, owner.Run(ctx, xa.Start.SQL(xid), xa.End.SQL(xid), xa.Prepare.SQL(xid)))
			t.Cleanup(owner.Close)
		}
		for _, flags := range []string{"table", "table -vvv", "batch", "batch --skip-column-names", "batch --raw", "vertical", "table --binary-as-hex", "xml", "html"} {
			name := strings.NewReplacer(" --", "-", " -", "-").Replace(flags)
			save(name, "XA RECOVER", strings.Fields("--"+flags)...)
			save("exact-"+name, "XA RECOVER "+pair.exact, strings.Fields("--"+flags)...)
		}
		must(t, c.Close())
	}
}
