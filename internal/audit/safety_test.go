package audit_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/xachaos/xachaos/internal/audit"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/binlog"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

const presumeAbort = `{"presumed_abort": true}` + "\n"

func (in incident) move(from, to string) {
	must(in.t, os.MkdirAll(filepath.Dir(in.path(to)), 0o755))
	must(in.t, os.Rename(in.path(from), in.path(to)))
}

// cutAt ends a binlog file before a group.
func (in incident) cutAt(file string, verb xa.Verb, xid xa.XID) {
	log, err := binlog.Read([]string{in.path(file)}, binlog.Options{})
	must(in.t, err)
	i := slices.IndexFunc(log.Groups, func(g xa.Group) bool { return g.Verb == verb && g.XID == xid })
	must(in.t, os.Truncate(in.path(file), log.Groups[i].At.Offset))
}

func TestSafetyOfAReplayAfterTwoCrashes(t *testing.T) {
	for _, written := range []bool{true, false} {
		in := copyOf(t, "mariadb-10.11")
		if !written {
			in.remove("db2/binlog.000003")
			in.cutAt("db2/binlog.000002", xa.Prepare, stuck)
			in.remove("db2/db2-replica/binlog.*")
		}
		want := map[bool]string{true: "commit withheld", false: "commit db2(replay) db2-replica(unlogged)"}[written]
		if result := in.judge(); advice(result)[lost.Gtrid] != want {
			t.Errorf("written %v:\n%s", written, show(result))
		}
	}
}

func TestSafetyWithDoubtfulEvidence(t *testing.T) {
	packed := func(folder, file string) func(incident) {
		return func(in incident) { in.remove("db1"); in.put(folder+"/"+file, "packed") }
	}
	for name, c := range map[string]struct {
		change      func(incident)
		gap         string
		xid         xa.XID
		wantsAdvice string
	}{
		"a replica is ahead": {func(in incident) {
			in.remove("db2")
			in.cutAt("db1/binlog.000001", xa.Commit, half)
			in.put("db1/xa-recover.txt", in.get("db1/xa-recover.txt")+"1\t4\t0\thalf\n")
			in.put("xa.log", presumeAbort)
		}, "a replica has logged the completion", half, "commit withheld"},
		"a dangling log": {func(in incident) {
			in.put("xa.log", presumeAbort)
			must(t, os.Symlink("nowhere", in.path("xa.log.1")))
		}, "xa.log.1 cannot be read", doubt, "cannot-tell, cannot-tell"},
		"a torn log": {func(in incident) {
			in.put("xa.log", presumeAbort+decision(doubt, "commit", false)[:50])
		}, "abort is not presumed", doubt, "cannot-tell, cannot-tell"},
		"an archive":            {packed("billing", "evidence.tar.gz"), "unpack any archive", lost, "cannot-tell"},
		"an archive at the top": {func(in incident) { in.remove("db1"); in.put("DB1.tar.gz", "") }, "DB1.tar.gz may hold", lost, "cannot-tell"},
		"a server's name":       {packed("db1", "README"), "may be a server's", lost, "cannot-tell"},
		"binlogs at the top":    {func(in incident) { in.move("db1/binlog.000001", "binlog.000001"); in.remove("db1") }, "at the top", lost, "cannot-tell"},
	} {
		in := copyOf(t, "mariadb-10.11")
		c.change(in)
		if result := in.judge(); !strings.Contains(fmt.Sprint(result.Gaps), c.gap) || advice(result)[c.xid.Gtrid] != c.wantsAdvice {
			t.Errorf("%s:\n%s", name, show(result))
		}
	}
}

func TestOtherArchivesAreOnlyNoted(t *testing.T) {
	in := copyOf(t, "mariadb-10.11")
	in.put("db1.tar.gz", "")
	in.put("db1-binlogs.tgz", "")
	in.put("screenshots.zip", "")
	if result := in.judge(); len(result.Gaps) > 0 || !strings.Contains(fmt.Sprint(result.Notes), "db1-binlogs.tgz, db1.tar.gz, screenshots.zip") {
		t.Error(show(result))
	}
}

func TestSafetyWithReplicasBesidePrimaries(t *testing.T) {
	for server := range incidents {
		for _, text := range []bool{false, true} {
			t.Run(fmt.Sprint(server, text), func(t *testing.T) {
				in := copyOf(t, server)
				if text {
					in.convert(".txt", func(path string) []byte { return output(t, tool(t, binlogTool(server), "--no-defaults", path)) })
				}
				in.move("db1/db1-replica", "db1-replica")
				in.move("db2/db2-replica", "db2-replica")
				result := in.judge()
				hasSQL := func(r results.Repair) bool { return len(r.Steps)+len(r.IfCommit)+len(r.IfRollBack) > 0 }
				if strings.Count(fmt.Sprint(result.Gaps), "not both primaries") != 2 || slices.ContainsFunc(result.Repairs, hasSQL) {
					t.Error(show(result))
				}
			})
		}
	}
}

func TestSafetySparesGoodFolders(t *testing.T) {
	in := copyOf(t, "mariadb-10.11")
	must(t, os.CopyFS(in.path("db3"), os.DirFS(in.path("db1")))) // the same XIDs, GTIDs and server id
	in.put("notes/todo.md", "other")
	if result := in.judge(); len(result.Gaps) > 0 || !strings.Contains(fmt.Sprint(result.Notes), "fit no node: notes") {
		t.Error(show(result))
	}
}

func TestSafetyOfOneServerWithoutXARecover(t *testing.T) {
	in := copyOf(t, "mariadb-10.11")
	in.remove("db2/xa-recover.txt")
	if e := read(t, in.path("db2")); len(e.Nodes) != 2 || e.Nodes[1].Primary != "db2" || len(e.Gaps) == 0 {
		t.Error(show(e.Judge()))
	}
}

func TestSafetyWhenAReplicaLostItToo(t *testing.T) {
	in := copyOf(t, "mariadb-10.11")
	for _, file := range []string{"binlog.000001", "binlog.000002", "binlog.000003", "xa-recover.txt"} {
		in.put("db2/db2-replica/"+file, in.get("db2/"+file))
	}
	if result := in.judge(); !slices.Contains(causes(result), lostOnDB2) {
		t.Error(show(result))
	}
	e, err := audit.Read(t.Context(), in.dir, audit.Options{Repaired: []string{lost.Gtrid}})
	must(t, err)
	if result := e.Judge(); strings.Contains(fmt.Sprint(causes(result)), lost.Gtrid) {
		t.Error(show(result))
	}
}

func TestSafetyRefusesALevelTooMany(t *testing.T) {
	for give, change := range map[string]func(incident){
		"x": func(in incident) { in.move("db1", "x/db1"); in.move("db2", "x/db2") },
		".": func(in incident) { in.put("xa-recover.txt", "") },
	} {
		in := copyOf(t, "mysql-9")
		change(in)
		if _, err := audit.Read(t.Context(), in.dir, audit.Options{}); !badinput.Is(err) || !strings.HasSuffix(err.Error(), "give "+in.path(give)) {
			t.Errorf("%s: got %v", give, err)
		}
	}
}

func TestSafetyWithAReplicaForAPrimary(t *testing.T) {
	for server := range incidents {
		in := copyOf(t, server)
		in.put("db1/db1-replica/xa.log", presumeAbort)
		evidence, out := read(t, in.path("db1/db1-replica")), t.TempDir()
		result := evidence.Judge()
		must(t, evidence.Write(out, result.Repairs))
		if len(result.Repairs) == 0 || len(runnable(t, out)) > 0 || result.Verdict != results.Inconclusive {
			t.Errorf("%s:\n%s", server, show(result))
		}
	}
}
