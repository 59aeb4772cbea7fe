package powerfs

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"strconv"
	"strings"
	"syscall"
)

// janitorEnv makes this binary a janitor. Its value is the owner's process id, a colon and the mountpoint.
const janitorEnv = "XACHAOS_POWERFS_JANITOR"

// ownerDying reaches the janitor even when the owner cannot finish dying. A thread that is killed while it waits on
// its own filesystem waits for ever, and keeps the owner's descriptors open, until the janitor aborts the connection.
const ownerDying = syscall.SIGUSR1

func init() {
	job, ok := os.LookupEnv(janitorEnv)
	if !ok {
		return
	}
	pid, mountpoint, _ := strings.Cut(job, ":")
	owner, err := strconv.Atoi(pid)
	if err == nil {
		err = runJanitor(mountpoint, owner)
	}
	if err != nil {
		fmt.Fprintf(os.Stderr, "xachaos: unmount %s: %v\n", mountpoint, err)
		os.Exit(1)
	}
	os.Exit(0)
}

// runJanitor waits for the owner to die, and unmounts its filesystem. Standard input ends when the owner is gone.
func runJanitor(mountpoint string, owner int) error {
	signal.Ignore(syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	dying := make(chan os.Signal, 1)
	signal.Notify(dying, ownerDying)
	dead := make(chan struct{})
	go func() {
		_, _ = io.Copy(io.Discard, os.Stdin)
		close(dead)
	}()
	fmt.Println("ready")

	for {
		select {
		case <-dying:
			_ = detach(mountpoint, owner) // tried again below, in case the owner was just mounting
		case <-dead:
			return detach(mountpoint, owner)
		}
	}
}

// A janitor is a child process that unmounts the filesystem if this process dies.
type janitor struct {
	cmd    *exec.Cmd
	exited chan struct{}
}

func startJanitor(mountpoint string) (*janitor, error) {
	cmd := &exec.Cmd{
		Path:        "/proc/self/exe",
		Args:        []string{"xachaos-janitor"},
		Env:         []string{fmt.Sprintf("%s=%d:%s", janitorEnv, os.Getpid(), mountpoint), "PATH=" + os.Getenv("PATH")},
		Dir:         "/",
		Stderr:      os.Stderr,
		SysProcAttr: &syscall.SysProcAttr{Setpgid: true, Pdeathsig: ownerDying},
	}
	j := &janitor{cmd: cmd, exited: make(chan struct{})}

	started := make(chan error)
	go func() {
		// The signal follows the death of the thread that started the child, so that thread does nothing else.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		defer close(j.exited)
		started <- j.start()
		_ = j.cmd.Wait()
	}()
	if err := <-started; err != nil {
		j.dismiss()
		return nil, fmt.Errorf("start the process that unmounts after a crash: %w", err)
	}
	return j, nil
}

// start returns once the janitor has said that it is ready.
func (j *janitor) start() error {
	if _, err := j.cmd.StdinPipe(); err != nil { // cmd holds it open until Wait returns
		return err
	}
	ready, err := j.cmd.StdoutPipe()
	if err != nil {
		return err
	}
	if err := j.cmd.Start(); err != nil {
		return err
	}
	_, err = ready.Read(make([]byte, 1))
	return err
}

// dismiss ends the janitor without letting it unmount anything.
func (j *janitor) dismiss() {
	if j.cmd.Process != nil {
		_ = j.cmd.Process.Kill()
	}
	<-j.exited
}
