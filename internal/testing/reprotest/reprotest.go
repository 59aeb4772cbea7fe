// Package reprotest runs generated shell scripts on real servers, for tests.
package reprotest

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/xachaos/xachaos/internal/host/provision"
	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/testing/need"
)

// The exit codes of a script.
const (
	NotReproduced = 0
	Reproduced    = 1
	CouldNotRun   = 2
)

// Run runs a script on a known server, with no xachaos on the PATH, and returns what it printed.
// It fails the test on another exit code than want, and if the script leaves a file or a process behind.
func Run(tb testing.TB, script, server string, want int) string {
	tb.Helper()
	need.Servers(tb)
	if strings.Contains(script, "import gdb") {
		need.Tool(tb, "gdb with Python on linux/amd64", checkGDB())
	}

	// The name of the test would make the socket's path too long.
	home, err := os.MkdirTemp("", "repro") //nolint:usetesting // see above
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = os.RemoveAll(home) })

	file := filepath.Join(tb.TempDir(), repro.ShellFile)
	if err := os.WriteFile(file, []byte(script), 0o644); err != nil {
		tb.Fatal(err)
	}

	cmd := exec.CommandContext(tb.Context(), "bash", file)
	cmd.Dir = home
	cmd.Env = append(programs(tb, server), "PATH="+pathWithoutXachaos(), "TMPDIR="+home, "HOME="+home)
	// SIGTERM lets the script end its servers.
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	cmd.WaitDelay = time.Minute

	output, err := cmd.CombinedOutput()
	if got := cmd.ProcessState.ExitCode(); got != want {
		tb.Fatalf("on %s the script ended with %d (%v), want %d:\n%s", server, got, err, want, output)
	}
	checkNothingLeft(tb, home)
	return string(output)
}

func checkGDB() error {
	if runtime.GOOS != "linux" || runtime.GOARCH != "amd64" {
		return errors.ErrUnsupported
	}
	return exec.Command("gdb", "-nx", "-batch", "-ex", "python import json").Run()
}

// checkNothingLeft looks for files in home, and for processes that name it.
func checkNothingLeft(tb testing.TB, home string) {
	tb.Helper()
	left, _ := filepath.Glob(filepath.Join(home, "[^.]*"))
	if len(left) > 0 {
		tb.Errorf("the script left %q", left)
	}
	processes, _ := filepath.Glob("/proc/[0-9]*/cmdline")
	for _, process := range processes {
		line, _ := os.ReadFile(process) // it may have ended since
		if strings.Contains(string(line), home+"/") {
			tb.Errorf("the script left %q running", line)
		}
	}
}

// programs returns the settings of MYSQLD and MYSQL.
func programs(tb testing.TB, server string) []string {
	tb.Helper()
	install, err := provision.Resolve(tb.Context(), server, nil)
	if err != nil {
		tb.Fatal(err)
	}
	// MySQL's current client needs a plugin to log in to an older server.
	name := "mariadb"
	if server == "mysql-9" {
		name = "mysql"
	}
	client, err := provision.ResolveTool(tb.Context(), name, nil)
	if err != nil {
		tb.Fatal(err)
	}
	return []string{"MYSQLD=" + repro.ServerCommand(install), "MYSQL=" + repro.ClientCommand(client)}
}

func pathWithoutXachaos() string {
	var dirs []string
	for _, dir := range filepath.SplitList(os.Getenv("PATH")) {
		if _, err := os.Stat(filepath.Join(dir, "xachaos")); err != nil {
			dirs = append(dirs, dir)
		}
	}
	return strings.Join(dirs, string(filepath.ListSeparator))
}
