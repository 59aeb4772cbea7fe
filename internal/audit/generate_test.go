package audit_test

import (
	"flag"
	"os"
	"path/filepath"
	"testing"

	"github.com/xachaos/xachaos/xa"
)

var update = flag.Bool("update", false, "write the incidents in testdata anew from real servers")

// The transfers of each incident. All have a branch on db1 and one on db2.
var (
	done   = xa.NewXID("done")                                          // committed on both
	undone = xa.NewXID("undone")                                        // rolled back on both
	doubt  = xa.XID{Gtrid: "doubt\x00\xff\n|", Bqual: "q", FormatID: 7} // prepared on both
	half   = xa.NewXID("half")                                          // committed on db1, prepared on db2
	stuck  = xa.NewXID("stuck\x00 \x01")                                // db2 died between its binlog's commit and its engine's
	lost   = xa.NewXID("lost")                                          // db2 died between its binlog's prepare and its engine's
)

// TestGenerate writes an evidence folder for each of three servers:
//
//	go test ./internal/audit -run Generate -update
func TestGenerate(t *testing.T) {
	if !*update {
		t.Skip("needs -update")
	}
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
