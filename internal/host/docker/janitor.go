package docker

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
)

// janitorEnv makes this binary a janitor. Its value is an owner, a space and an endpoint.
const janitorEnv = "XACHAOS_DOCKER_JANITOR"

// janitorPipes keeps the janitors' standard inputs open until this process ends. The garbage collector would close them.
var janitorPipes sync.Map

// becomeOwner starts a janitor, which removes all that this process leaves behind, however it ends. It returns this
// process's folder in the cache.
func (e *Engine) becomeOwner() (string, error) {
	self := ownerOf(os.Getpid())
	parent, err := ownersDir()
	if err != nil {
		return "", err
	}
	if err := e.startJanitor(self); err != nil {
		return "", err
	}

	dir := filepath.Join(parent, string(self))
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", fmt.Errorf("cannot write to the cache (%w): set XACHAOS_CACHE to a writable directory", err)
	}
	return dir, nil
}

func (e *Engine) startJanitor(self owner) error {
	program, err := os.Executable()
	if err != nil {
		return err
	}
	janitor := &exec.Cmd{
		Path:        program,
		Args:        []string{"xachaos-docker-janitor"},
		Env:         append(os.Environ(), fmt.Sprintf("%s=%s %s", janitorEnv, self, e.Endpoint)),
		SysProcAttr: &syscall.SysProcAttr{Setsid: true},
	}
	pipe, err := janitor.StdinPipe()
	if err == nil {
		err = janitor.Start()
	}
	if err != nil {
		return fmt.Errorf("start the process that removes containers: %w", err)
	}
	janitorPipes.Store(e, pipe)
	return nil
}

// init takes over a process that was started as a janitor.
func init() {
	name, endpoint, ok := strings.Cut(os.Getenv(janitorEnv), " ")
	if !ok {
		return
	}
	runJanitor(owner(name), endpoint)
	os.Exit(0)
}

// runJanitor waits for the end of standard input, which comes when the owner is gone, and removes what that has left.
func runJanitor(watched owner, endpoint string) {
	_, _ = io.Copy(io.Discard, os.Stdin)

	isWatched := func(o owner) bool { return o == watched }
	removeDirs(isWatched)
	e, err := dial(context.Background(), endpoint)
	if err != nil {
		return
	}
	_, _ = e.removeAll(context.Background(), ownerLabel, isWatched) // The next run tries again.
}
