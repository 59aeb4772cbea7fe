package reprotest

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/xachaos/xachaos/internal/host/memdir"
	"github.com/xachaos/xachaos/internal/host/provision"
	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/testing/need"
)

// RunVendorTest runs a test under the mysql-test-run that comes with a known server, and returns whether it passed
// and what the runner printed. It fails tb if the runner gave no verdict on it.
func RunVendorTest(tb testing.TB, test *repro.VendorTest, server string) (passed bool, output string) {
	tb.Helper()
	need.Servers(tb)
	_, err := exec.LookPath("perl")
	need.Tool(tb, "perl", err)
	runner, err := provision.ResolveTestRunner(tb.Context(), server, nil)
	if err != nil {
		tb.Fatal(err)
	}

	// The runner takes a suite only from its own tree, and a socket's path must be short.
	suite := makeTemp(tb, filepath.Join(filepath.Dir(runner), "suite"))
	work := workDir(tb)
	for name, text := range map[string]string{
		"t/" + repro.TestFile:    test.Test,
		"t/" + repro.OptionsFile: test.Options,
		"r/" + repro.ResultFile:  test.Result,
	} {
		path := filepath.Join(suite, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(text), 0o644)); err != nil {
			tb.Fatal(err)
		}
	}

	cmd := exec.CommandContext(tb.Context(), "perl", runner, "--suite="+filepath.Base(suite), "--vardir="+filepath.Join(work, "var"),
		"--retry=0", "--testcase-timeout=3", "--mysqld=--bind-address=127.0.0.1", "--mysqld=--loose-mysqlx=OFF", "reproduce")
	cmd.Dir = filepath.Dir(runner)
	// Debian keeps MySQL's test programs beside the runner.
	if _, err := os.Stat(filepath.Join(cmd.Dir, "bin")); err == nil {
		cmd.Args = append(cmd.Args, "--client-bindir="+filepath.Join(cmd.Dir, "bin"))
	}
	cmd.Env = append(os.Environ(), "MTR_BUILD_THREAD=auto") // it picks free ports
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	cmd.WaitDelay = time.Minute
	printed, err := cmd.CombinedOutput()
	output = string(printed)
	passed = err == nil && strings.Contains(output, "[ pass ]")
	if !passed && !strings.Contains(output, "[ fail ]") {
		tb.Fatalf("the runner of %s gave no verdict (%v):\n%s", server, err, output)
	}
	return passed, output
}

// workDir is in memory if there is room, since MySQL takes long to make a data directory on a disk.
func workDir(tb testing.TB) string {
	tb.Helper()
	const room = 1 << 30
	memory, err := memdir.Make(room)
	if err != nil {
		return makeTemp(tb, "")
	}
	tb.Cleanup(func() { _ = memory.Remove() })
	return memory.Path
}

func makeTemp(tb testing.TB, parent string) string {
	tb.Helper()
	dir, err := os.MkdirTemp(parent, "xa") //nolint:usetesting // the place and the length of the path matter
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}
