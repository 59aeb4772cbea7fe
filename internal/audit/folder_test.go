package audit_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/checker"
	"github.com/xachaos/xachaos/internal/audit"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/binlog"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// The transfers of each incident. All have a branch on db1 and one on db2.
var (
	done   = xa.NewXID("done")                                          // committed on both
	undone = xa.NewXID("undone")                                        // rolled back on both
	doubt  = xa.XID{Gtrid: "doubt\x00\xff\n|", Bqual: "q", FormatID: 7} // prepared on both
	half   = xa.NewXID("half")                                          // committed on db1, prepared on db2
	stuck  = xa.NewXID("stuck\x00 \x01")                                // db2 died between its binlog's commit and its engine's
	lost   = xa.NewXID("lost")                                          // db2 died between its binlog's prepare and its engine's
)

const (
	stuckOnDB2 = `commit-logged-still-prepared db2 stuck\x00 \x01`
	lostOnDB2  = "prepare-logged-not-in-engine db2 lost"
)

var incidents = map[string][]string{"mysql-5.7": {stuckOnDB2, lostOnDB2}, "mariadb-10.11": {stuckOnDB2, lostOnDB2}, "mysql-9": {stuckOnDB2}}

// incident is a copy of an evidence folder, to be changed.
type incident struct {
	t   *testing.T
	dir string
}

func copyOf(t *testing.T, server string) incident {
	t.Helper()
	in := incident{t, filepath.Join(t.TempDir(), "incident")}
	must(t, os.CopyFS(in.dir, os.DirFS(filepath.Join("testdata", server))))
	return in
}

func (in incident) path(file string) string { return filepath.Join(in.dir, file) }
func (in incident) put(file, text string)   { write(in.t, in.path(file), []byte(text)) }
func (in incident) get(file string) string  { return string(load(in.t, in.path(file))) }
func (in incident) judge() *results.Result  { return read(in.t, in.dir).Judge() }

func (in incident) remove(patterns ...string) {
	for _, pattern := range patterns {
		paths, _ := filepath.Glob(in.path(pattern))
		if len(paths) == 0 {
			in.t.Fatalf("nothing matches %s", pattern)
		}
		for _, path := range paths {
			must(in.t, os.RemoveAll(path))
		}
	}
}

// convert replaces each binlog file.
func (in incident) convert(suffix string, change func(path string) []byte) {
	must(in.t, filepath.WalkDir(in.dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !strings.HasPrefix(entry.Name(), "binlog.") {
			return err
		}
		content := change(path)
		must(in.t, os.Remove(path))
		write(in.t, strings.Replace(path, "binlog.", "db-7.example-bin.", 1)+suffix, content)
		return nil
	}))
}

func zip(content []byte) []byte {
	var zipped bytes.Buffer
	w := gzip.NewWriter(&zipped)
	_, _ = w.Write(content) // a buffer takes all
	_ = w.Close()
	return zipped.Bytes()
}

func binlogTool(server string) string {
	if strings.HasPrefix(server, "mariadb") {
		return "mariadb-binlog"
	}
	return "mysqlbinlog"
}

// printed returns what the server's own tool prints for some binlog files.
func printed(t *testing.T, server string, paths ...string) []byte {
	t.Helper()
	args := append([]string{"--no-defaults", "-v"}, paths...)
	return output(t, tool(t, binlogTool(server), args...))
}

func TestIncidentsInEveryForm(t *testing.T) {
	forms := map[string]func(in incident, server string){
		"binary": func(incident, string) {},
		"gzip": func(in incident, _ string) {
			in.convert(".gz", func(path string) []byte { return zip(load(in.t, path)) })
		},
		"text": func(in incident, server string) {
			in.convert(".txt", func(path string) []byte { return printed(in.t, server, path) })
		},
		"gzipped text": func(in incident, server string) {
			in.convert(".sql.gz", func(path string) []byte { return zip(printed(in.t, server, path)) })
		},
		"one text": func(in incident, server string) {
			paths, _ := filepath.Glob(in.path("db2/binlog.*"))
			write(in.t, in.path("db2/all.sql"), printed(in.t, server, paths...))
			in.remove("db2/binlog.*")
		},
		"among other files": func(in incident, server string) {
			relay := []byte(in.get("db1/binlog.000001"))
			relay[21] |= 0x40 // the flag of a relay log, in the first event's header
			in.put("db2/relay.000001", string(relay))
			in.put("db2/binlog.000001.txt", string(printed(in.t, server, in.path("db2/binlog.000001"))))
			for _, name := range []string{
				"README.md", "db2/binlog.index", "db2/binlog.000002.idx", "db2/backup-20260101.tar", "db2/mysql/user.frm", ".git/HEAD",
			} {
				in.put(name, "other")
			}
		},
		"no replica binlogs": func(in incident, _ string) { in.remove("*/*/binlog.*") },
	}
	for server, want := range incidents {
		for form, change := range forms {
			t.Run(server+"/"+form, func(t *testing.T) {
				in := copyOf(t, server)
				change(in, server)
				result := in.judge()
				if diff := cmp.Diff(want, causes(result)); diff != "" || len(result.Gaps) > 0 {
					t.Errorf("gaps %v\n%s", result.Gaps, diff)
				}
			})
		}
	}
}

// advice returns each repair's action and steps, by gtrid.
func advice(result *results.Result) map[string]string {
	all := map[string]string{}
	for _, r := range result.Repairs {
		text := string(r.Action)
		if r.Withheld != "" {
			text += " withheld"
		}
		for _, step := range r.Steps {
			text += " " + step.Node
			switch {
			case step.Replay != nil:
				text += "(replay)"
			case len(step.SQL) > 1:
				text += "(unlogged)"
			}
		}
		all[r.XID.Gtrid] = strings.TrimPrefix(all[r.XID.Gtrid]+", "+text, ", ")
	}
	return all
}

func decision(xid xa.XID, verb string, intent bool) string {
	return fmt.Sprintf(`{"gtrid_hex": %q, "decision": %q, "intent": %v}`+"\n", xid.GtridHex(), verb, intent)
}

func TestAdvice(t *testing.T) {
	for name, c := range map[string]struct {
		log   string
		doubt string
	}{
		"no log":          {"", "cannot-tell, cannot-tell"},
		"a silent log":    {decision(done, "commit", false), "cannot-tell, cannot-tell"},
		"a commit":        {decision(doubt, "commit", true), "commit db1, commit db2"},
		"both ways":       {decision(doubt, "commit", true) + decision(doubt, "rollback", true), "cannot-tell, cannot-tell"},
		"a firm decision": {decision(doubt, "commit", true) + decision(doubt, "rollback", false), "rollback db1, rollback db2"},
		"presumed abort":  {`{"presumed_abort": true}`, "rollback db1, rollback db2"},
		"another's XIDs":  {`{"presumed_abort": true, "prefix": "mine-"}`, "cannot-tell, cannot-tell"},
	} {
		in := copyOf(t, "mysql-5.7")
		if c.log != "" {
			in.put("xa.log", c.log)
		}
		want := map[string]string{
			stuck.Gtrid: "commit db2(unlogged)", lost.Gtrid: "commit withheld", half.Gtrid: "commit db2", doubt.Gtrid: c.doubt,
		}
		if diff := cmp.Diff(want, advice(in.judge())); diff != "" {
			t.Errorf("%s:\n%s", name, diff)
		}
	}
}

func TestDecisionsAgainstSettledBranches(t *testing.T) {
	const cetus = "2026/01/02 03:04:05 +678 [info] XA %s '%s' 10.0.0.2:3306@9\n"
	for log, want := range map[string]string{
		decision(undone, "commit", false):      "atomicity-broken db1 undone",
		decision(done, "rollback", false):      "atomicity-broken db1 done",
		fmt.Sprintf(cetus, "COMMIT", "undone"): "set out to commit",
		fmt.Sprintf(cetus, "ROLLBACK", "done"): "set out to roll back done",
	} {
		in := copyOf(t, "mysql-9")
		in.put("xa.log_03", log)
		result := in.judge()
		if said := fmt.Sprint(causes(result), result.Notes, result.Gaps); !strings.Contains(said, want) ||
			(len(result.Findings) > 1) != strings.HasPrefix(want, "atomicity") {
			t.Errorf("%s: want %q in %s", log, want, said)
		}
	}
}

func TestMissingEvidenceIsNamedAndNeverAFinding(t *testing.T) {
	cut := func(file string, bytes int) func(incident) {
		return func(in incident) { in.put(file, in.get(file)[:len(in.get(file))-bytes]) }
	}
	cutLastGroup := func(in incident) {
		log, err := binlog.Read([]string{in.path("db2/binlog.000002")}, binlog.Options{})
		must(t, err)
		must(t, os.Truncate(in.path("db2/binlog.000002"), log.Groups[len(log.Groups)-1].At.Offset))
	}
	for name, c := range map[string]struct {
		change func(incident)
		gap    string
		want   []string
	}{
		"the first file":  {func(in incident) { in.remove("db2/binlog.000001") }, "starts with a restart, in binlog.000002", []string{stuckOnDB2}},
		"a middle file":   {func(in incident) { in.remove("db2/binlog.000002") }, "between binlog.000001 and binlog.000003", nil},
		"all files":       {func(in incident) { in.remove("db2/binlog.*") }, "db2: its binlog is missing", nil},
		"XA RECOVER":      {func(in incident) { in.remove("db2/xa-recover.txt") }, "db2: xa-recover.txt is missing", nil},
		"a failed scan":   {func(in incident) { in.put("db2/xa-recover.txt", "ERROR 1045 (28000): Access denied\n") }, "xa-recover.txt:1: XA RECOVER failed", nil},
		"an empty folder": {func(in incident) { in.remove("db2/*") }, "db2: xa-recover.txt is missing", nil},
		"a cut file":      {cut("db2/binlog.000002", 20), "binlog.000002 is cut short at offset", nil},
		"a whole group":   {cutLastGroup, "without the GTID", nil},
		"the last event":  {cut("db2/binlog.000003", 5), "binlog.000003 is cut short at offset", []string{stuckOnDB2}},
		"an encrypted file": {
			func(in incident) { in.put("db2/binlog.000002", "\xfdbin\x01secret") }, "binlog.000002:0: the binlog is encrypted", nil,
		},
		"no binlog at all": {func(in incident) { in.put("db2/binlog.000002", "<html>") }, "binlog.000002 cannot be read", nil},
		"a cut gzip stream": {
			func(in incident) { in.put("db2/binlog.000002", string(zip([]byte(in.get("db2/binlog.000002")))[:60])) }, "gzip stream is cut short", nil,
		},
		"a dangling link": {func(in incident) {
			in.remove("db2/binlog.000002")
			must(t, os.Symlink("nowhere", in.path("db2/binlog.000002")))
		}, "binlog.000002 cannot be read: no such file", nil},
	} {
		in := copyOf(t, "mysql-5.7")
		c.change(in)
		result := in.judge()
		if diff := cmp.Diff(c.want, causes(result)); diff != "" || !strings.Contains(fmt.Sprint(result.Gaps), c.gap) || result.ExitCode() == 0 {
			t.Errorf("%s: want the gap %q in %v\n%s", name, c.gap, result.Gaps, diff)
		}
	}
}

func TestOptionalEvidenceIsOnlyNoted(t *testing.T) {
	in := copyOf(t, "mariadb-10.11")
	in.remove("db2", "db1/db1-replica/binlog.*")
	result := in.judge()
	if notes := fmt.Sprint(result.Notes); result.Verdict != results.Consistent || !strings.Contains(notes, "db1-replica: no binlog") || !strings.Contains(notes, "no coordinator log") {
		t.Error(show(result))
	}
	if alone := read(t, in.path("db1")).Judge(); !cmp.Equal(result, alone) {
		t.Errorf("one server's own folder:\n%s", show(alone))
	}
}

func TestEvidenceSavedAtDifferentMoments(t *testing.T) {
	for name, listed := range map[string]string{"before any prepare": "", "before a commit": "1\t4\t0\tdone\n", "after the copy": "1\t5\t0\tlater\n"} {
		in := copyOf(t, "mysql-5.7")
		in.remove("db2")
		in.put("db1/xa-recover.txt", listed)
		if result := in.judge(); result.Verdict != results.Inconclusive || !strings.Contains(result.Summary, "different moments") {
			t.Errorf("%s:\n%s", name, show(result))
		}
	}
}

func TestBadChecksumIsAFinding(t *testing.T) {
	in := copyOf(t, "mysql-9")
	data := []byte(in.get("db1/binlog.000001"))
	data[len(data)/2] ^= 1
	in.put("db1/binlog.000001", string(data))
	if result := in.judge(); len(result.Findings) != 2 || result.Findings[1].Kind != xa.BinlogMalformed || !strings.Contains(result.Findings[1].Summary, "at binlog.000001:") {
		t.Error(show(result))
	}
}

func TestARepairedBranchIsNotOpen(t *testing.T) {
	in := copyOf(t, "mariadb-10.11")
	isOpen := func(repaired ...string) bool {
		evidence, err := audit.Read(t.Context(), in.dir, audit.Options{Repaired: repaired})
		must(t, err)
		result := evidence.Judge()
		open := slices.Contains(causes(result), lostOnDB2)
		if noted := strings.Contains(fmt.Sprint(result.Notes), "taken as repaired"); open == noted {
			t.Error(show(result))
		}
		return open
	}
	if !isOpen("lost") {
		t.Error("a replica still holds it")
	}
	in.put("db2/db2-replica/xa-recover.txt", "")
	if isOpen() {
		t.Error("the replica had it, and has let go")
	}
	in.remove("db2/db2-replica/binlog.*")
	if !isOpen() || isOpen("lost") {
		t.Error("the replica may never have had it, so only the user can tell")
	}
}

func TestBadInputIsRefused(t *testing.T) {
	for want, change := range map[string]func(incident){
		"db2/xa-recover.txt:2: the data": func(in incident) { in.put("db2/xa-recover.txt", "1\t1\t0\ta\n1\t9\t0\tshort\n") },
		"xa.log:1: not a coordinator's":  func(in incident) { in.put("xa.log", "hello\n") },
		"xa.log.gz:1: ":                  func(in incident) { in.put("xa.log.gz", "\x1f\x8bno") },
		"binlogs of several names":       func(in incident) { in.put("db2/other.000001", in.get("db1/binlog.000001")) },
		"holds no evidence":              func(in incident) { in.remove("*") },
		"limit of 50000 branches":        func(in incident) { in.put("db2/xa-recover.txt", strings.Repeat("1\t1\t0\ta\n", 50_001)) },
		"whose order is unknown": func(in incident) {
			in.put("db3/a.bin", in.get("db2/binlog.000001"))
			in.put("db3/b.bin", in.get("db2/binlog.000002"))
		},
		"limit of 50000 branches are unsettled": func(in incident) { synthesize(t, in.path("db3"), 60<<20, func(int) xa.Verb { return "" }) },
	} {
		in := copyOf(t, "mysql-9")
		change(in)
		if _, err := audit.Read(t.Context(), in.dir, audit.Options{}); !badinput.Is(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestOutputCanBeJudgedAlone(t *testing.T) {
	in, out := copyOf(t, "mysql-5.7"), t.TempDir()
	evidence := read(t, in.dir)
	want := evidence.Judge()
	must(t, evidence.Write(out, want.Repairs))
	paths, err := audit.BinlogPaths(out)
	must(t, err)
	if got := paths["db2"]; len(got) != 3 || got[0] != in.path("db2/binlog.000001") {
		t.Errorf("paths: %v", paths)
	}
	in.remove("*")
	got, err := audit.Judge(out)
	must(t, err)
	round, err := audit.LoadRound(out)
	must(t, err)
	if diff := cmp.Diff(want, got); diff != "" || !audit.IsDir(out) || len(checker.Check(round).Findings) != 2 {
		t.Error(diff)
	}
	for _, file := range []string{audit.EvidenceFile, audit.RepairFile} {
		if text := string(load(t, filepath.Join(out, file))); strings.Contains(text, "BINLOG '") || strings.Contains(text, "undone") {
			t.Errorf("%s holds rows, or a settled transaction", file)
		}
	}
	// The doubtful XID has a line end in it, which must not end a comment.
	for line := range strings.Lines(string(load(t, filepath.Join(out, audit.RepairFile)))) {
		if !slices.ContainsFunc([]string{"--", "\n", "SET sql_mode = IF(FALSE"}, func(s string) bool { return strings.HasPrefix(line, s) }) {
			t.Errorf("repair.sql has the line %q", line)
		}
	}
}

// TestFormat1 opens a file that must never be written anew.
func TestFormat1(t *testing.T) {
	result, err := audit.Judge("testdata/format1")
	must(t, err)
	if diff := cmp.Diff(incidents["mysql-5.7"], causes(result)); diff != "" || advice(result)[doubt.Gtrid] != "commit db1, commit db2" {
		t.Error(diff, advice(result))
	}
	for text, want := range map[string]string{`{"format": 2}`: "newer release", `{"format": 1, "nodes": [{"name": "r", "primary": "p"}]}`: "node 1", "{\n?": "audit.json:2"} {
		dir := t.TempDir()
		write(t, filepath.Join(dir, audit.EvidenceFile), []byte(text))
		if _, err := audit.Judge(dir); !badinput.Is(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func FuzzEvidenceFile(f *testing.F) {
	f.Add(load(f, "testdata/format1/audit.json"))
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, text []byte) {
		write(t, filepath.Join(dir, audit.EvidenceFile), text)
		if _, err := audit.Judge(dir); err != nil && !badinput.Is(err) {
			t.Error(err)
		}
	})
}
