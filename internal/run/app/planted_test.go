package app_test

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/testing/need"
	"github.com/xachaos/xachaos/internal/testing/testbed"
	"github.com/xachaos/xachaos/internal/testing/testproxy"
	"github.com/xachaos/xachaos/internal/text/shell"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

const (
	repository = "../../.."
	// proxyEnv makes the test binary the test proxy.
	proxyEnv = "APP_TEST_PROXY"
)

// buildDir holds what the tests compile.
var buildDir string

func TestMain(m *testing.M) {
	if os.Getenv(proxyEnv) != "" {
		fmt.Fprintln(os.Stderr, testproxy.Serve(false))
		os.Exit(1)
	}
	var err error
	buildDir, err = os.MkdirTemp("", "xachaos-app-test")
	if err != nil {
		panic(err)
	}
	code := m.Run()
	_ = os.RemoveAll(buildDir)
	os.Exit(code)
}

// plantings change the Go example, so that it makes the mistake that its variable PLANTED names. Without one it is the example.
var plantings = []struct{ old, planted string }{
	{"func main() {", `
		var planted = os.Getenv("PLANTED")
		func main() {`},
	{"go c.recoverForever()", `
		if planted != "no-recovery" { go c.recoverForever() }`},
	{"c.decide(gtrid)\n", `
		if planted == "commit-before-log" { defer c.decide(gtrid) } else { c.decide(gtrid) }
		`},
	{`_ = b.exec("XA COMMIT " + b.xid)`, `
		if b.exec("XA COMMIT " + b.xid) != nil && planted == "rollback-after-commit" {
			c.set(c.commit, gtrid, false)
			return abort()
		}`},
	{`_, _ = db.Exec("XA COMMIT '" + gtrid + "'")`, `
		_, err := db.Exec("XA COMMIT '" + gtrid + "'")
		if planted == "nota-taken-for-done" && strings.Contains(fmt.Sprint(err), "XAER_NOTA") {
			c.set(c.commit, gtrid, false)
		}`},
	{`return "aborted"`, `
		if planted == "false-commit" { return "committed" }
		return "aborted"`},
	{`return "unknown"`, `
		if planted == "false-abort" { return "aborted" }
		return "unknown"`},
	{`&readTimeout=5s"`, `&readTimeout=5s" + os.Getenv("DSN_OPTIONS")`},
}

var buildPlanted = sync.OnceValues(func() (string, error) {
	example, err := filepath.Abs(repository + "/examples/go-app/main.go")
	if err != nil {
		return "", err
	}
	text, err := os.ReadFile(example)
	if err != nil {
		return "", err
	}
	source := string(text)
	for _, p := range plantings {
		if strings.Count(source, p.old) != 1 {
			return "", fmt.Errorf("the example no longer has exactly one %q", p.old)
		}
		source = strings.Replace(source, p.old, p.planted, 1)
	}

	changed := filepath.Join(buildDir, "main.go")
	overlayFile := filepath.Join(buildDir, "overlay.json")
	overlay, _ := json.Marshal(map[string]map[string]string{"Replace": {example: changed}})
	if err := os.WriteFile(changed, []byte(source), 0o600); err != nil {
		return "", err
	}
	if err := os.WriteFile(overlayFile, overlay, 0o600); err != nil {
		return "", err
	}
	program := filepath.Join(buildDir, "go-app")
	output, err := exec.Command("go", "build", "-overlay", overlayFile, "-o", program, filepath.Dir(example)).CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("%w: %s", err, output)
	}
	return program, nil
})

// goApp returns a scenario for the Go example. variables is put before its command, and keys after it.
func goApp(tb testing.TB, variables, keys string) string {
	tb.Helper()
	need.Servers(tb)
	program, err := buildPlanted()
	must(tb, err)
	return fmt.Sprintf("replicas: 0\nclients: 4\napp:\n  command: %q\n%s", variables+" exec "+shell.Quote(program), keys)
}

func run(tb testing.TB, server, scenario string, overrides ...string) (*results.Result, string) {
	tb.Helper()
	return testbed.Run(tb, runner.Options{Server: server, Scenario: testbed.Scenario(tb, scenario, overrides...)})
}

func TestPlantedMistakesAreCaughtAndNamed(t *testing.T) {
	for _, c := range []struct {
		mistake, fault string
		kind           xa.Kind
		says           string
	}{
		{"commit-before-log", "kill-coordinator@between-commits", xa.AtomicityBroken, "its log lacked the decision"},
		{"nota-taken-for-done", "kill-coordinator:linger@between-commits", xa.AtomicityBroken, "got XAER_NOTA for a branch that the live session"},
		{"no-recovery", "kill-coordinator@decided", xa.DanglingBranch, "never ran XA RECOVER"},
		{"rollback-after-commit", "drop-reply:commit,drop-request:second-commit", xa.AtomicityBroken, "after it had sent XA COMMIT"},
		{"false-commit", "none", xa.CommitLost, "told its client that the transfer had committed"},
		{"false-abort", "drop-reply:one-phase", xa.AtomicityBroken, "told its client that the transfer was aborted"},
	} {
		t.Run(c.mistake, func(t *testing.T) {
			t.Parallel()
			scenario := goApp(t, "PLANTED="+c.mistake, "  recovery: 500ms\naccounts: 1000\nstop-when-found: true\nrounds: 5\n")
			result, _ := run(t, "mariadb-11", scenario, "faults="+c.fault, "expect="+string(c.kind))

			named := slices.ContainsFunc(result.Findings, func(f xa.Finding) bool {
				return f.Kind == c.kind && f.Traits[0] == "mistake:"+c.mistake && strings.Contains(f.Summary, c.says)
			})
			if !named {
				t.Errorf("no %s names it", c.kind)
			}
			for _, f := range result.Findings {
				if f.Blame == xa.BlameCoordinator && f.Traits[0] != "mistake:"+c.mistake {
					t.Errorf("it is also accused of %s: %s", f.Traits[0], f.Summary)
				}
			}
		})
	}
}

func TestWhatWasNotSeenIsNeverConsistent(t *testing.T) {
	for want, scenario := range map[string]func(*testing.T) string{
		"it uses TLS": func(t *testing.T) string {
			t.Helper()
			return goApp(t, "DSN_OPTIONS='&tls=skip-verify'", "")
		},
		"the app committed no transfer": func(t *testing.T) string {
			t.Helper()
			return goApp(t, "XACHAOS_PASSWORD=wrong", "")
		},
		"the app ended unasked (exit status 4)": func(*testing.T) string {
			return fmt.Sprintf("replicas: 0\napp:\n  command: %q\n", ready+"read -r request; exit 4")
		},
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			result, _ := run(t, "mysql-9", scenario(t), "shards=1", "duration=200ms")
			if result.Verdict != results.Inconclusive || !strings.Contains(result.Summary, want) {
				t.Errorf("%s: %s", result.Verdict, result.Summary)
			}
		})
	}
}
