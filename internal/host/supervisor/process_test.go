package supervisor_test

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/xachaos/xachaos/internal/host/supervisor"
)

var sleeper = supervisor.Spec{Argv: []string{"sleep", "600"}}

func start(t *testing.T, spec supervisor.Spec) *supervisor.Process {
	t.Helper()
	p, err := supervisor.Start(spec)
	must(t, err)
	t.Cleanup(func() {
		_ = p.Signal(syscall.SIGKILL)
		await(t, "the process to die", p.Done())
	})
	return p
}

func wantExit(t *testing.T, p *supervisor.Process, want string) {
	t.Helper()
	await(t, "the process to end", p.Done())
	if got := p.Exit().String(); got != want {
		t.Errorf("exit = %q, want %q", got, want)
	}
}

// gone counts a zombie too, since nothing obliges init to reap an orphan soon.
func gone(pid int) bool {
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	return syscall.Kill(pid, 0) != nil || strings.Contains(string(stat), ") Z ")
}

func TestOutputIsAppendedAndExitReported(t *testing.T) {
	log := filepath.Join(t.TempDir(), "log")
	must(t, os.WriteFile(log, []byte("earlier\n"), 0o600))
	p := start(t, supervisor.Spec{
		Argv: []string{"sh", "-c", `echo "$WORD$XACHAOS_ROLE"; echo err >&2; exit 7`}, Env: []string{"WORD=out"}, LogFile: log,
	})
	wantExit(t, p, "exit status 7")
	if got, _ := os.ReadFile(log); string(got) != "earlier\nout\nerr\n" {
		t.Errorf("log = %q", got)
	}
	if err := p.Signal(syscall.SIGKILL); !errors.Is(err, os.ErrProcessDone) {
		t.Errorf("Signal after exit = %v, want os.ErrProcessDone", err)
	}
	if _, err := p.Arm(t.Context(), parse(t, "before-binlog-sync")); !errors.Is(err, os.ErrProcessDone) {
		t.Errorf("Arm after exit = %v, want os.ErrProcessDone", err)
	}
}

func TestSignals(t *testing.T) {
	p := start(t, sleeper)
	for _, sig := range []syscall.Signal{syscall.SIGSTOP, syscall.SIGCONT, syscall.SIGTERM} {
		must(t, p.Signal(sig))
	}
	wantExit(t, p, "killed by SIGTERM")
}

func TestBadSpecs(t *testing.T) {
	nowhere := filepath.Join(t.TempDir(), "no", "such")
	for want, spec := range map[string]supervisor.Spec{
		"command line is empty": {},
		"start the server":      {Argv: []string{nowhere}},
		"open the server's log": {Argv: sleeper.Argv, LogFile: nowhere},
	} {
		if _, err := supervisor.Start(spec); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Start(%+v) = %v, want an error with %q", spec, err, want)
		}
	}
}

func TestServerDiesWithItsSupervisor(t *testing.T) {
	p := start(t, sleeper)
	leader, err := syscall.Getpgid(p.PID())
	must(t, err)
	if leader == syscall.Getpgrp() {
		t.Fatal("the server is in our process group, where Ctrl-C would reach it")
	}
	must(t, syscall.Kill(leader, syscall.SIGKILL))
	wantExit(t, p, "killed because its supervisor was lost")
	if !gone(p.PID()) {
		t.Error("the server is still running")
	}
}

func TestServerDiesWithTheHarness(t *testing.T) {
	const harnessEnv = "SUPERVISOR_TEST_HARNESS"
	if os.Getenv(harnessEnv) != "" {
		p := start(t, sleeper)
		must(t, p.Signal(syscall.SIGSTOP))
		fmt.Println(p.PID())
		_, _ = io.Copy(io.Discard, os.Stdin)
		return
	}
	harness := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^TestServerDiesWithTheHarness$")
	harness.Env = append(os.Environ(), harnessEnv+"=1")
	_, err := harness.StdinPipe()
	must(t, err)
	output, err := harness.StdoutPipe()
	must(t, err)
	must(t, harness.Start())
	line, err := bufio.NewReader(output).ReadString('\n')
	must(t, err)
	pid, err := strconv.Atoi(strings.TrimSpace(line))
	must(t, err)
	leader, err := syscall.Getpgid(pid)
	must(t, err)

	must(t, harness.Process.Kill())
	_ = harness.Wait()
	eventually(t, "the server and its supervisor to die", func() bool { return gone(pid) && gone(leader) })
}

func TestStartOnASocket(t *testing.T) {
	dir, err := os.MkdirTemp("", "control") //nolint:usetesting // t.TempDir is too long for a socket's path.
	must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	socket := filepath.Join(dir, "sock")
	listener, err := net.Listen("unix", socket)
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })

	entrypoint := exec.CommandContext(t.Context(), os.Args[0])
	entrypoint.Env = append(os.Environ(), supervisor.SocketEnv+"="+socket)
	must(t, entrypoint.Start())
	conn, err := listener.Accept()
	must(t, err)
	p, err := supervisor.StartOn(conn, sleeper)
	must(t, err)

	must(t, entrypoint.Process.Signal(syscall.SIGTERM)) // as docker stop does
	wantExit(t, p, "killed by SIGTERM")
	must(t, entrypoint.Wait())
}
