//go:build linux && amd64

package supervisor_test

import (
	"context"
	"errors"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/xachaos/xachaos/internal/host/supervisor"
	"github.com/xachaos/xachaos/internal/inject/crashpoint"
)

func TestCanTrace(t *testing.T) { must(t, supervisor.CanTrace()) }

func TestOneTrapAtATime(t *testing.T) {
	p, trap := start(t, sleeper), parse(t, "before-binlog-sync")
	first, err := p.Arm(t.Context(), trap)
	must(t, err)
	if _, err := p.Arm(t.Context(), trap); err == nil {
		t.Fatal("a second trap was armed")
	}
	must(t, first.Release(t.Context()))

	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := p.Arm(cancelled, trap); !errors.Is(err, context.Canceled) {
		t.Fatalf("Arm with a cancelled context = %v", err)
	}
	_, err = p.Arm(t.Context(), trap)
	must(t, err)
	must(t, first.Release(t.Context()))
	if allThreads(p.PID(), "TracerPid", "0\n") {
		t.Error("releasing an old hold disarmed the new one")
	}
}

func TestSignalsReachATracedServer(t *testing.T) {
	for sig, want := range map[syscall.Signal]string{syscall.SIGTERM: "killed by SIGTERM", syscall.SIGKILL: "killed by SIGKILL"} {
		p := start(t, sleeper)
		hold, err := p.Arm(t.Context(), parse(t, "before-binlog-sync"))
		must(t, err)
		must(t, p.Signal(sig))
		wantExit(t, p, want)
		must(t, hold.Release(t.Context()))
		if closed(hold.Reached()) {
			t.Error("the place counts as reached")
		}
	}
}

func TestStartTrapFollowsAWrapperScript(t *testing.T) {
	dd, err := exec.LookPath("dd")
	must(t, err)
	trap := parse(t, "before-binlog-write")
	p := start(t, supervisor.Spec{
		Argv:   []string{"sh", "-c", `exec dd if=/dev/zero count=1 of="$0"`, filepath.Join(t.TempDir(), "binlog.000001")},
		Binary: dd, Trap: &trap,
	})
	await(t, "the place", p.StartHold().Reached())
	must(t, p.StartHold().Release(t.Context()))
	wantExit(t, p, "exit status 0")
}

func TestStartTrapMustExist(t *testing.T) {
	trap := parse(t, "recovery.before-engine")
	if _, err := supervisor.Start(supervisor.Spec{Argv: sleeper.Argv, Trap: &trap}); !errors.Is(err, crashpoint.ErrMissing) {
		t.Errorf("Start = %v, want ErrMissing", err)
	}
}
