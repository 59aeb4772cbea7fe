package main

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/xachaos/xachaos/internal/badinput"
)

// inIncident makes a copy of a real evidence folder the only thing in the working directory.
func inIncident(t *testing.T) {
	t.Helper()
	dir := t.TempDir()
	if err := os.CopyFS(filepath.Join(dir, "incident"), os.DirFS("../../internal/audit/testdata/mysql-5.7")); err != nil {
		t.Fatal(err)
	}
	t.Chdir(dir)
}

func callAudit(t *testing.T, line string) (said string, err error) {
	t.Helper()
	var out strings.Builder
	root := rootCommand()
	root.SetArgs(strings.Fields(line))
	root.SetOut(&out)
	root.SetErr(&out)
	err = root.ExecuteContext(t.Context())
	return out.String(), err
}

func TestAuditThenTraceAndCheck(t *testing.T) {
	inIncident(t)
	for _, step := range []struct {
		line, want string
		exit       error
	}{
		{"audit incident --out out", "on db2: commit it (repair-1-db2.sql)", exitCode(1)},
		{"audit incident --json", `"action": "cannot-tell"`, exitCode(1)},
		{"audit incident/db1", "consistent", nil},
		{"audit incident/db1 --max-age 0.001d --manager plain", "dangling-branch on db1", exitCode(1)},
		{"check out", "prepare-logged-not-in-engine on db2", exitCode(1)},
		{"trace out 0x737475636b002001", "commit-logged-still-prepared on db2", nil},
		{"trace out undone", "XA ROLLBACK at binlog.000001", nil},
		{"trace incident done", "XA COMMIT at binlog.000001", nil},
	} {
		if said, err := callAudit(t, step.line); !errors.Is(err, step.exit) || !strings.Contains(said, step.want) || strings.ContainsAny(said, "\x00\x01") {
			t.Errorf("%s: %v, want %q in:\n%s", step.line, err, step.want, said)
		}
	}
	if scripts, _ := filepath.Glob("runs/*-audit*/repair.sql"); len(scripts) != 3 {
		t.Errorf("the default directories have %v", scripts)
	}
}

func TestAuditRefusals(t *testing.T) {
	inIncident(t)
	for line, want := range map[string]string{
		"audit":                                           "an argument is missing",
		"audit nowhere":                                   "no such file",
		"audit incident/db2/xa-recover.txt":               "is a file",
		"audit incident --out incident/db1/out":           "overlaps the evidence folder",
		"audit incident --save copy":                      "--save is for running servers",
		"audit u:s3cret@127.0.0.1 u:s3cret@127.0.0.1":     "give one evidence folder",
		"audit u:s3cret":                                  "no DSN of the form",
		"audit --replica u:s3cret@127.0.0.1":              "must follow its --primary",
		"audit --primary u:s3cret@127.0.0.1:port":         "server 1: the DSN is not",
		"audit --primary db1=u:s3cret@unix(none.sock)/":   "db1: connect to none.sock",
		"audit u:s3cret@unix(none.sock)/ --save incident": "already holds files",
		"audit incident --manager dmt":                    "unknown transaction manager",
		"trace incident unheard-of":                       "no witness",
	} {
		said, err := callAudit(t, line)
		if !badinput.Is(err) || !strings.Contains(err.Error(), want) || strings.Contains(said+err.Error(), "s3cret") {
			t.Errorf("%s: got %v, want %q", line, err, want)
		}
	}
	if left, _ := filepath.Glob("runs/*"); len(left) > 0 {
		t.Errorf("a refused audit left %v", left)
	}
}
