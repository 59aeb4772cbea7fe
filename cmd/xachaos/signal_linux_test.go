package main

import (
	"context"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/internal/testing/need"
	"github.com/xachaos/xachaos/results"
)

func await(t *testing.T, what string, done func() bool) {
	t.Helper()
	if err := poll.Until(t.Context(), 3*time.Minute, func(context.Context) (bool, error) { return done(), nil }); err != nil {
		t.Fatalf("waiting for %s: %v", what, err)
	}
}

// longRun starts a run that would last an hour, and returns once it has judged a round.
func longRun(t *testing.T) (cmd *exec.Cmd, dir string, servers []string) {
	t.Helper()
	need.Servers(t)
	dir = filepath.Join(t.TempDir(), "run")
	cmd = exec.CommandContext(t.Context(), "xachaos", "run", "--server", "mariadb-11", "--shards", "1", "--faults", "rotate", "--duration", "1h", "--out", dir)
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	await(t, "the second round", func() bool {
		info, err := os.Stat(filepath.Join(dir, "rounds/0002/history.jsonl"))
		return err == nil && info.Size() > 0
	})
	for _, node := range []string{"db1", "db1-replica"} {
		pid, err := os.ReadFile(filepath.Join(dir, "data", node, "pid"))
		if err != nil {
			t.Fatal(err)
		}
		servers = append(servers, strings.TrimSpace(string(pid)))
	}
	return cmd, dir, servers
}

func awaitGone(t *testing.T, pids []string) {
	t.Helper()
	for _, pid := range pids {
		await(t, "the end of server "+pid, func() bool {
			command, _ := os.ReadFile("/proc/" + pid + "/cmdline") // missing, or empty for a zombie
			return len(command) == 0
		})
	}
}

func decode(t *testing.T, document []byte) (result results.Result) {
	t.Helper()
	if err := json.Unmarshal(document, &result); err != nil {
		t.Fatalf("%v in %q", err, document)
	}
	return result
}

func TestSignalEndsTheRunWithAVerdict(t *testing.T) {
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM} {
		cmd, dir, servers := longRun(t)
		if err := cmd.Process.Signal(signal); err != nil {
			t.Fatal(err)
		}
		if err := cmd.Wait(); err != nil {
			t.Errorf("after %s: %v", signal, err)
		}
		document, _ := os.ReadFile(filepath.Join(dir, "result.json")) // decode says if it is missing
		if result := decode(t, document); !result.Interrupted || result.Verdict != results.Consistent || result.Stats.Rounds < 2 {
			t.Errorf("after %s: %+v", signal, result)
		}
		awaitGone(t, servers)
	}
}

func TestSIGKILLLeavesNoServerAndEvidenceThatOpens(t *testing.T) {
	cmd, dir, servers := longRun(t)
	if err := cmd.Process.Kill(); err != nil {
		t.Fatal(err)
	}
	_ = cmd.Wait() // it was killed
	awaitGone(t, servers)
	check := exec.CommandContext(t.Context(), "xachaos", "check", "--json", dir)
	document, _ := check.Output() // the exit code is looked at below
	if result := decode(t, document); check.ProcessState.ExitCode() != 3 || result.Stats.Committed == 0 || len(result.Checks) == 0 || !strings.Contains(result.Summary, "killed") {
		t.Errorf("exit code %d with %+v", check.ProcessState.ExitCode(), result)
	}
}
