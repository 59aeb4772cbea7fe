package powerfs

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

const victimEnv = "POWERFS_TEST_VICTIM"

func TestMain(m *testing.M) {
	if dir := os.Getenv(victimEnv); dir != "" {
		fmt.Println(runVictim(dir))
		os.Exit(1)
	}
	os.Exit(m.Run())
}

// runVictim mounts, and gets one of its own threads stuck in a request that it has accepted and never answers.
func runVictim(dir string) error {
	f, err := Mount(filepath.Join(dir, "backing"), filepath.Join(dir, "mount"))
	if err != nil {
		return err
	}
	f.Fail(Failure{Mode: SyncError, Files: func(string) bool {
		fmt.Println("stuck")
		time.Sleep(2 * patience)
		return false
	}})
	if connections, _ := os.ReadDir(fusectl); !isRoot() && len(connections) == 0 {
		return exec.Command("sync", f.mountpoint).Run() // nothing could free a thread of this process
	}
	return (&rig{FS: f}).syncPath(".")
}

// start returns a channel that is closed when the process has exited.
func start(t *testing.T, cmd *exec.Cmd) <-chan struct{} {
	t.Helper()
	must(t, cmd.Start())
	exited := make(chan struct{})
	go func() {
		_ = cmd.Wait()
		close(exited)
	}()
	t.Cleanup(func() { _ = cmd.Process.Kill() })
	return exited
}

func TestSIGKILLLeavesNothingBehind(t *testing.T) {
	needFUSE(t)
	dir, err := realPath(t.TempDir())
	must(t, err)
	mountpoint := filepath.Join(dir, "mount")
	must(t, os.Mkdir(filepath.Join(dir, "backing"), 0o700))

	victim := exec.Command("/proc/self/exe")
	victim.Env = append(os.Environ(), victimEnv+"="+dir)
	victim.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	out, err := victim.StdoutPipe()
	must(t, err)
	exited := start(t, victim)
	pid := victim.Process.Pid
	t.Cleanup(func() { must(t, detach(mountpoint, pid)) })
	if line, _ := bufio.NewReader(out).ReadString('\n'); line != "stuck\n" {
		t.Fatalf("the victim said %q", line)
	}
	if _, mounted := findMount(mountpoint, pid); !mounted {
		t.Fatal("nothing is mounted")
	}
	bystander := start(t, exec.Command("ls", mountpoint))

	must(t, syscall.Kill(-pid, syscall.SIGKILL))
	receive(t, "the victim to exit", exited)
	receive(t, "another user of the mount to exit", bystander)
	await(t, "the mount to go", func() bool { return os.Remove(mountpoint) == nil })
}

func TestChildrenDoNotInheritTheConnection(t *testing.T) {
	newRig(t, nil)
	out, err := exec.Command("find", "/proc/self/fd/", "-lname", fuseDevice).Output()
	if err != nil || len(out) > 0 {
		t.Errorf("a child holds %s as %q (%v)", fuseDevice, out, err)
	}
}
