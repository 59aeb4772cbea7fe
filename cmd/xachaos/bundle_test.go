package main

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/xachaos/xachaos/internal/badinput"
)

// TestBundleAndCheck unpacks a bundle, packs it again and checks that, as a user would.
func TestBundleAndCheck(t *testing.T) {
	fixture, err := filepath.Abs("../../internal/present/bundle/testdata/format1.tar.gz")
	if err != nil {
		t.Fatal(err)
	}
	temporary := t.TempDir()
	t.Chdir(t.TempDir())
	t.Setenv("TMPDIR", temporary)
	if err := errors.Join(os.Mkdir("suite", 0o755), os.WriteFile("notes.txt", nil, 0o644), os.WriteFile("suite/suite.json", nil, 0o644),
		os.WriteFile("suite/result.json", []byte(`{"runs": [{"dir": "clean"}, {"dir": "broken", "findings": [{"kind": "commit-lost"}]}]}`), 0o644)); err != nil {
		t.Fatal(err)
	}
	const findings = "4 findings: commit-logged-still-prepared, prepare-logged-not-in-engine"
	for _, step := range []struct {
		args    []string
		want    string
		refused bool
	}{
		{[]string{"check", fixture, "--out", "run"}, findings, false},
		{[]string{"trace", "run", "xachaos-ml6l-1-29"}, "prepare-logged-not-in-engine on db2", false},
		{[]string{"bundle", "run/"}, "xachaos check run.tar.gz", false},
		{[]string{"check", "run.tar.gz"}, findings, false},
		{[]string{"bundle", "run", "--kind", "prepare-logged-not-in-engine"}, "run-prepare-logged-not-in-engine.tar.gz", false},
		{[]string{"bundle", "run"}, "will not overwrite", true},
		{[]string{"bundle", "run", "--kind", "comit-lost"}, "commit-lost", true},
		{[]string{"bundle", "suite"}, "xachaos bundle suite/broken", true},
		{[]string{"bundle", "run.tar.gz"}, "give the directory", true},
		{[]string{"check", "run", "run.tar.gz"}, "check run.tar.gz alone", true},
		{[]string{"check", "run.tar.gz", "--out", "run"}, "will not overwrite", true},
		{[]string{"check", "notes.txt", "--out", "never"}, "neither a directory nor an archive", true},
	} {
		var said strings.Builder
		root := rootCommand()
		root.SetArgs(step.args)
		root.SetOut(&said)
		err := root.ExecuteContext(t.Context())
		if err != nil {
			said.WriteString(err.Error())
		}
		if (err != nil) != step.refused || badinput.Is(err) != step.refused || !strings.Contains(said.String(), step.want) {
			t.Errorf("%v: want %q, got:\n%s", step.args, step.want, said.String())
		}
	}
	left, _ := os.ReadDir(temporary)
	if _, err := os.Stat("never"); err == nil || len(left) > 0 {
		t.Errorf("a refused --out, or %v, was left behind", left)
	}
}
