//go:build generate

package audit_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/xachaos/xachaos/xa"
)

// TestGenerate writes an evidence folder for each of three servers:
//
//	go test ./internal/audit -tags generate -run Generate
func TestGenerate(t *testing.T) {
	for name, form := range map[string][]string{
		"mysql-5.7":     {"mariadb", "XA RECOVER", "--table"},
		"mysql-9":       {"mysql", "XA RECOVER CONVERT XID", "--vertical"},
		"mariadb-10.11": {"mariadb", "XA RECOVER", "--batch"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, name)
			for i, xid := range []xa.XID{done, undone, doubt, half} {
				r.prepare("db1", xid, i, 2*i, -5)
				r.prepare("db2", xid, i, 2*i+1, 5)
			}
			r.run("db1", xa.Commit.SQL(done), xa.Rollback.SQL(undone), xa.Commit.SQL(half))
			r.run("db2", xa.Commit.SQL(done), xa.Rollback.SQL(undone), "FLUSH NO_WRITE_TO_BINLOG ENGINE LOGS")
			r.crashAt("prepare.after-binlog-sync", false, append(leg(lost, 5, 11, 5), xa.Prepare.SQL(lost))...)
			r.prepare("db1", lost, 5, 10, -5)
			r.prepare("db1", stuck, 4, 8, -5)
			r.run("db1", xa.Commit.SQL(lost), xa.Commit.SQL(stuck))
			r.catchUp()
			// MySQL 9 recovers rightly from both crashes, unless the binlog rotates. That also stops its replica.
			r.crashAt("commit.after-binlog-sync", name == "mysql-9", append(leg(stuck, 4, 9, 5), xa.Prepare.SQL(stuck), xa.Commit.SQL(stuck))...)
			if name != "mysql-9" {
				r.catchUp()
			}
			dir := filepath.Join("testdata", name)
			must(t, os.RemoveAll(dir))
			r.saveFolder(dir, form[0], form[1], form[2])
		})
	}
}

// crashAt kills db2 while the last statement is at a crash point, and restarts it.
func (r *rig) crashAt(place string, rotate bool, statements ...string) {
	r.t.Helper()
	ctx, node := r.t.Context(), r.Node("db2")
	s, err := node.Dial(ctx)
	must(r.t, err)
	must(r.t, s.Run(ctx, statements[:len(statements)-1]...))
	hold, err := node.Arm(ctx, place)
	must(r.t, err)
	answered := make(chan error, 1)
	go func() { answered <- s.Run(ctx, statements[len(statements)-1]) }()
	select {
	case <-hold.Reached():
	case err := <-answered:
		r.t.Fatalf("%s was not reached: %v", place, err)
	}
	if rotate {
		must(r.t, node.Rotate(ctx))
	}
	must(r.t, node.Kill())
	if err := <-answered; err == nil {
		r.t.Fatal("the statement was answered")
	}
	must(r.t, node.Restart(ctx))
}
