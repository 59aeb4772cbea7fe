package app_test

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/internal/run/app"
	"github.com/xachaos/xachaos/internal/text/shell"
	"github.com/xachaos/xachaos/xa"
)

const ready = `echo '{"ready": true}'; `

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func newApp(t *testing.T, config app.Config) *app.App {
	t.Helper()
	if config.LogDir == "" {
		config.LogDir = t.TempDir()
	}
	if config.Timeout == 0 {
		config.Timeout = time.Minute
	}
	a, err := app.New(config)
	must(t, err)
	t.Cleanup(func() {
		a.Kill()
		must(t, a.Close())
	})
	return a
}

func TestProtocol(t *testing.T) {
	dir := t.TempDir()
	a := newApp(t, app.Config{LogDir: dir, Command: `
		echo 'a banner'; echo '{"id": 1, "level": "info"}'; echo '{"id": 1, "outcome": "aborted"}' >&2
		printf '\357\273\277 {"ready": true, "version": 2}\r\n'
		read -r request; echo "got $request"; printf '{"outcome": "Committed", "id": 1}\r\n'
		read -r request; echo '{"id": 2, "outcome": "aborted", "why": "a deadlock"}'
		read -r request; echo '{"id": 3, "outcome": "unknown"}'
		read -r request || echo 'asked to stop'`})
	must(t, a.Start(t.Context()))
	for i, want := range []xa.Outcome{xa.OK, xa.Failed, xa.Unknown} {
		got, err := a.Transfer(uint64(i+1), []app.Leg{{Shard: 0, SQL: []string{"DO 1"}}})
		if got != want || (err == nil) != (want == xa.OK) {
			t.Errorf("transfer %d: got %s (%v), want %s", i+1, got, err, want)
		}
	}
	a.Stop()
	must(t, a.Failure())

	log, err := os.ReadFile(filepath.Join(dir, "app.log"))
	must(t, err)
	for _, want := range []string{"a banner", `"level": "info"`, `got {"id":1,"legs":[{"shard":0,"sql":["DO 1"]}]}`, "asked to stop"} {
		if !strings.Contains(string(log), want) {
			t.Errorf("the log lacks %s:\n%s", want, log)
		}
	}
}

func TestMisbehaviourIsNamedWithTheEndOfTheLog(t *testing.T) {
	const (
		lastWords = "echo last words; "
		taken     = lastWords + ready + "read -r request; "
		wait      = "; exec sleep 600"
	)
	answer := func(line string) app.Config { return app.Config{Command: taken + "echo '" + line + "'" + wait} }
	for want, config := range map[string]app.Config{
		"ended unasked (exit status 127)":            {Command: lastWords + "/no/such/program"},
		"ended unasked (exit status 0)":              {Command: taken},
		`did not print {"ready": true} within 1s`:    {Command: lastWords + "true" + wait, Timeout: time.Second},
		"did not answer transfer 7 within 2s":        {Command: taken + "true" + wait, Timeout: 2 * time.Second},
		"printed more than 32 MiB in one round":      {Command: taken + "exec yes last words " + strings.Repeat("x", 2000)},
		"printed a line of more than 1 MiB":          {Command: taken + "exec cat /dev/zero"},
		"the helper ended unasked (exit status 3)":   {Command: "true" + wait, Helper: lastWords + "exit 3"},
		`the outcome must be "committed", "aborted"`: answer(`{"id": 7, "outcome": "fine"}`),
		"the id must be a whole number":              answer(`{"id": "7", "outcome": "committed"}`),
		"was not sent transfer 8":                    answer(`{"id": 8, "outcome": "committed"}`),
		`needs both "id" and "outcome"`:              answer(`{"id": 7}`),
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			a := newApp(t, config)
			if a.Start(t.Context()) == nil {
				if outcome, _ := a.Transfer(7, nil); outcome != xa.Unknown {
					t.Errorf("the transfer is %s", outcome)
				}
			}
			if got := fmt.Sprint(a.Failure()); !strings.Contains(got, want) || !strings.Contains(got, "last words") {
				t.Errorf("got: %.600s", got)
			}
			if a.Start(t.Context()) == nil || a.Await(t.Context()) == nil {
				t.Error("it is taken for sound again")
			}
		})
	}
}

// family is a command with a child, and a grandchild in a session of its own. Each writes its process id to a file.
func family(pidFile string) string {
	return strings.ReplaceAll(`echo $$ >>FILE; sleep 600 & echo $! >>FILE; (setsid sleep 600 & echo $! >>FILE); `+ready+"wait",
		"FILE", shell.Quote(pidFile))
}

func survivors(t *testing.T, pidFile string) []int {
	t.Helper()
	text, err := os.ReadFile(pidFile)
	must(t, err)
	pids := strings.Fields(string(text))
	if len(pids) != 3 {
		t.Fatalf("the family is %v", pids)
	}
	var alive []int
	for _, field := range pids {
		pid, err := strconv.Atoi(field)
		must(t, err)
		if syscall.Kill(pid, 0) == nil {
			alive = append(alive, pid)
		}
	}
	return alive
}

func TestDescendantsDie(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux can adopt a process that has left its group")
	}
	const pidFileEnv = "APP_TEST_PID_FILE"
	if pidFile := os.Getenv(pidFileEnv); pidFile != "" {
		must(t, newApp(t, app.Config{Command: family(pidFile)}).Start(t.Context()))
		must(t, syscall.Kill(os.Getpid(), syscall.SIGKILL))
	}

	t.Run("with the app", func(t *testing.T) {
		pidFile := filepath.Join(t.TempDir(), "pids")
		a := newApp(t, app.Config{Command: family(pidFile)})
		must(t, a.Start(t.Context()))
		if alive := survivors(t, pidFile); len(alive) != 3 {
			t.Fatalf("only %v run", alive)
		}
		a.Kill()
		if alive := survivors(t, pidFile); alive != nil {
			t.Errorf("%v live on", alive)
		}
		must(t, a.Failure())
	})

	t.Run("with xachaos", func(t *testing.T) {
		dir := t.TempDir()
		pidFile := filepath.Join(dir, "pids")
		self := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^TestDescendantsDie$")
		self.Env = append(os.Environ(), pidFileEnv+"="+pidFile, "TMPDIR="+dir)
		if err := self.Run(); !strings.Contains(fmt.Sprint(err), "killed") {
			t.Fatalf("it ended with %v", err)
		}
		must(t, poll.For(t.Context(), "the family to die", time.Minute, func(context.Context) (bool, error) {
			return survivors(t, pidFile) == nil, nil
		}))
	})
}
