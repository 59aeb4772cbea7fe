package rundir_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(t *testing.T, path, content string) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	must(t, os.WriteFile(path, []byte(content), 0o644))
}

// list returns the names in a directory with spaces between, or "missing".
func list(dir string) string {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return "missing"
	}
	var names []string
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	return strings.Join(names, " ")
}

func wantRefusal(t *testing.T, err error, want string) {
	t.Helper()
	if !badinput.Is(err) || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want bad input with %q", err, want)
	}
}

func TestUndoingAClaimLeavesThingsAsTheyWere(t *testing.T) {
	for name, path := range map[string]string{
		"an empty directory":  t.TempDir(),
		"a missing directory": filepath.Join(t.TempDir(), "new"),
	} {
		t.Run(name, func(t *testing.T) {
			before := list(path)
			undo, err := rundir.Claim(path, "marker")
			must(t, err)
			if got := list(path); got != "marker" {
				t.Errorf("the claim left %q", got)
			}
			_, err = rundir.Claim(path, "marker")
			wantRefusal(t, err, "already holds files")

			write(t, filepath.Join(path, "nodes", "db1", "error.log"), "text")
			must(t, undo())
			if got := list(path); got != before {
				t.Errorf("after the undo: %q, want %q", got, before)
			}
		})
	}
}

func TestClaimLeavesAUsersFilesAlone(t *testing.T) {
	dir := t.TempDir()
	file := filepath.Join(dir, "notes")
	write(t, file, "mine")

	_, err := rundir.Claim(dir, "marker")
	wantRefusal(t, err, "already holds files")
	_, err = rundir.Claim(file, "marker")
	wantRefusal(t, err, "cannot use "+file)
	if got := list(dir); got != "notes" {
		t.Errorf("the directory holds %q", got)
	}
}

func TestManifestIsReadBack(t *testing.T) {
	saved := &rundir.Dir{Path: t.TempDir(), Manifest: rundir.Manifest{
		Started:  time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC),
		Scenario: "bank",
		Seed:     7,
		Faults:   []string{"kill"},
		Ending:   &rundir.Ending{Rounds: 2, Interrupted: true},
	}}
	must(t, saved.SaveManifest())

	opened, err := rundir.Open(saved.Path)
	must(t, err)
	if diff := cmp.Diff(saved, opened); diff != "" {
		t.Error(diff)
	}
	if got := list(saved.Path); got != rundir.ManifestFile {
		t.Errorf("the directory holds %q", got)
	}
}

func TestOpenRefusesWhatItCannotRead(t *testing.T) {
	_, err := rundir.Open(t.TempDir())
	wantRefusal(t, err, "is not a run directory: it has no run.json")

	for manifest, want := range map[string]string{
		`{}`:                       "has no format number",
		`{"format": 2}`:            "has format 2, and this xachaos reads up to 1",
		`{"format": "one"}`:        "run.json: json: cannot unmarshal",
		"{\n\"format\": 1,\noops}": "run.json:3: invalid character",
	} {
		dir := t.TempDir()
		write(t, filepath.Join(dir, rundir.ManifestFile), manifest)
		_, err := rundir.Open(dir)
		wantRefusal(t, err, want)
	}
}
