package bundle

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/present/redact"
	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// fixture is a demo of one round, packed in format 1. Every later release must read it: never make it anew.
var fixture = filepath.Join("testdata", "format1.tar.gz")

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(t *testing.T, path, text string) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	must(t, os.WriteFile(path, []byte(text), 0o644))
}

func unpacked(t *testing.T, archive string) string {
	t.Helper()
	dir := t.TempDir()
	_, err := Unpack(t.Context(), archive, dir)
	must(t, err)
	return dir
}

func open(t *testing.T, dir string) *rundir.Dir {
	t.Helper()
	run, err := rundir.Open(dir)
	must(t, err)
	return run
}

// roundTrip packs a directory, and returns it unpacked.
func roundTrip(t *testing.T, options Options) string {
	t.Helper()
	options.Out = filepath.Join(t.TempDir(), "bundle.tar.gz")
	_, err := Create(t.Context(), options)
	must(t, err)
	return unpacked(t, options.Out)
}

func contents(t *testing.T, dir string) map[string]string {
	t.Helper()
	files := map[string]string{}
	must(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		text, err := os.ReadFile(filepath.Join(dir, name))
		files[name] = string(text)
		return err
	}))
	return files
}

func lacks(t *testing.T, files map[string]string, secrets ...string) {
	t.Helper()
	for name, text := range files {
		for _, secret := range secrets {
			if strings.Contains(name+text, secret) {
				t.Errorf("%s has %q", name, secret)
			}
		}
	}
}

// addRound adds a round with no load, in which a server crashed if log is not empty.
func addRound(t *testing.T, dir string, number int, log ...string) {
	t.Helper()
	w, err := open(t, dir).BeginRound(number)
	must(t, err)
	round := &xa.Round{Number: number, Shards: []xa.Shard{{Name: "db1", Primary: "db1"}}}
	if len(log) > 0 {
		round.Incidents = []xa.Incident{{Kind: xa.ServerCrashed, Node: "db1", Exit: "signal 11", Log: log}}
		w.Complete(xa.Op{Type: xa.Read, Outcome: xa.Failed, Error: log[0]})
	}
	must(t, w.Finish(round))
}

func TestFormat1StillOpens(t *testing.T) {
	dir := t.TempDir()
	manifest, err := Unpack(t.Context(), fixture, dir)
	must(t, err)
	want := map[xa.Kind]int{xa.CommitLoggedStillPrepared: 2, xa.PrepareLoggedNotInEngine: 2}
	result := judge.Run(open(t, dir))
	if manifest.Format != 1 || !cmp.Equal(want, manifest.Findings) || !cmp.Equal(want, CountKinds(result)) || len(result.Gaps) > 0 {
		t.Errorf("format %d promises %v, and gives %v with the gaps %v", manifest.Format, manifest.Findings, CountKinds(result), result.Gaps)
	}
}

func TestBundleGivesTheSameFindings(t *testing.T) {
	dir := unpacked(t, fixture)
	addRound(t, dir, 2)
	script, _ := scenario.Builtin("mysql-109434")
	must(t, script.Complete())
	must(t, (&repro.Shrunk{Kind: xa.CommitLoggedStillPrepared, Scenario: script, Hits: 10, Tries: 10}).Save(dir))
	before := contents(t, dir)

	copied := roundTrip(t, Options{Dir: dir, Hide: redact.Local(dir)})
	if diff := cmp.Diff(judge.Run(open(t, dir)).Findings, judge.Run(open(t, copied)).Findings); diff != "" {
		t.Error(diff)
	}
	if !cmp.Equal(before, contents(t, dir)) {
		t.Error("the run's directory has changed")
	}
	files := contents(t, copied)
	const reproducer = "shrunk/commit-logged-still-prepared/reproduce.sh"
	for _, name := range []string{"report.html", "ticket.md", "junit.xml", "result.json", "scenario.yaml", "nodes/db2/my.cnf", "nodes/db2/error.log", reproducer} {
		if files[name] == "" {
			t.Errorf("%s is missing", name)
		}
	}
	if files[reproducer] != before[reproducer] || !strings.Contains(files["ticket.md"], "10 of 10 tries") {
		t.Errorf("the reproducer was changed, or the ticket does not use it:\n%s", cmp.Diff(before[reproducer], files[reproducer]))
	}
	if rounds := open(t, copied).Rounds(); !cmp.Equal(rounds, []int{1}) {
		t.Errorf("rounds %v, want only the one with findings", rounds)
	}
}

func TestKindPicksItsRounds(t *testing.T) {
	dir := unpacked(t, fixture)
	addRound(t, dir, 2, "got signal 11")
	copied := roundTrip(t, Options{Dir: dir, Kind: xa.ServerCrashed})
	result := judge.Run(open(t, copied))
	if !cmp.Equal(result.Kinds(), []xa.Kind{xa.ServerCrashed}) || result.Expect != nil || !strings.Contains(contents(t, copied)["ticket.md"], "a server died unasked") {
		t.Errorf("kinds %v, expectation %v", result.Kinds(), result.Expect)
	}
}

func TestRunWithoutFindingsKeepsItsVerdict(t *testing.T) {
	run := &rundir.Dir{Path: t.TempDir(), Manifest: rundir.Manifest{Ending: &rundir.Ending{Rounds: 1}}}
	must(t, run.SaveManifest())
	must(t, os.MkdirAll(run.RoundDir(1), 0o755))
	_, err := run.SaveDigest(1, rundir.Digest{Pruned: true, Stats: results.Stats{Rounds: 1, Committed: 5}})
	must(t, err)
	if result := judge.Run(open(t, roundTrip(t, Options{Dir: run.Path}))); result.Verdict != results.Consistent {
		t.Error(result.Summary)
	}
}

func TestSecretsStayBehind(t *testing.T) {
	const telling = "alice@build-7 ran /srv/alice/bin/mysqld with MASTER_PASSWORD = 'hunter2'"
	dir := unpacked(t, fixture)
	addRound(t, dir, 2, telling)
	run := open(t, dir)
	run.Manifest.Server.Name = "/srv/alice/bin/mysqld"
	run.Manifest.Command = append(run.Manifest.Command, "--set", "report_password=two hunter2", "--set", "report_host=build-7")
	must(t, run.SaveManifest())
	write(t, run.File("nodes", "db1", "error.log"), telling)
	write(t, run.File("nodes", "db1", "my.cnf"), "report-password=\"two hunter2\"\nreport-host=build-7\n")
	write(t, run.File("scenario.yaml"), "format: 1\nserver: /srv/alice/bin/mysqld\nset:\n  report_password: two hunter2\n")
	write(t, run.File("data", "db1", "client.cnf"), "hunter2")
	write(t, run.File("notes.txt"), "hunter2")
	must(t, os.Symlink(run.File("notes.txt"), run.File("rounds", "0001", "db1", "binlog.000009")))

	lacks(t, contents(t, roundTrip(t, Options{Dir: dir, Hide: redact.Identity{Hosts: []string{"build-7"}, Users: []string{"alice"}, Home: "/srv/alice"}})), "hunter2", "alice", "build-7")
	kept := contents(t, roundTrip(t, Options{Dir: dir}))
	lacks(t, kept, "hunter2")
	if !strings.Contains(kept["nodes/db1/error.log"], "alice@build-7 ran /srv/alice/") {
		t.Errorf("the names were not kept: %s", kept["nodes/db1/error.log"])
	}
}

func TestExternalServersStayBehind(t *testing.T) {
	dir := unpacked(t, fixture)
	addRound(t, dir, 2, "dial tcp pay-7.corp:3306: access denied for dba")
	write(t, filepath.Join(dir, rundir.ScenarioFile), `format: 1
external:
  - dsn: dba@pay-7.corp:3306
    stop: ssh jump.corp mysqladmin -phunter2 shutdown
    replicas: [{dsn: "mysql://watcher@10.1.2.3:3306", kill: ssh jump.corp halt}, {dsn: "tcp(pay-9.corp:3306)/", user: third}]
`)
	files := contents(t, roundTrip(t, Options{Dir: dir, Hide: redact.Local(dir)}))
	lacks(t, files, ".corp", "dba@", "for dba", "watcher", "third", "10.1.2.3", "hunter2")
	if !strings.Contains(files[rundir.ScenarioFile], "USER@HOST:3306") {
		t.Error(files[rundir.ScenarioFile])
	}
}

func TestCreateRefuses(t *testing.T) {
	dir := unpacked(t, fixture)
	huge := unpacked(t, fixture)
	must(t, os.Truncate(filepath.Join(huge, "nodes", "db1", "error.log"), maxBytes+1))
	for want, options := range map[string]Options{
		"has no server-crashed; it has commit-logged": {Dir: dir, Kind: xa.ServerCrashed},
		"is not a run directory":                      {Dir: t.TempDir()},
		"--rows is for audits":                        {Dir: dir, Rows: true},
		"past the limit of 1024 MiB":                  {Dir: huge},
	} {
		options.Out = filepath.Join(t.TempDir(), "bundle.tar.gz")
		_, err := Create(t.Context(), options)
		if _, statErr := os.Stat(options.Out); !badinput.Is(err) || !strings.Contains(err.Error(), want) || statErr == nil {
			t.Errorf("got %v, want %q and no archive", err, want)
		}
	}
	taken := filepath.Join(t.TempDir(), "taken")
	write(t, taken, "mine")
	if _, err := Create(t.Context(), Options{Dir: dir, Out: taken}); !badinput.Is(err) || contents(t, filepath.Dir(taken))["taken"] != "mine" {
		t.Errorf("got %v, want a refusal that leaves the file alone", err)
	}
}
