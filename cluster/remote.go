package cluster

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/xachaos/xachaos/internal/host/supervisor"
	"github.com/xachaos/xachaos/internal/inject/crashpoint"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/xa"
)

const (
	commandLimit = 2 * time.Minute
	// deathLimit is how long a server may outlive the command that was to end it.
	deathLimit = 30 * time.Second
	heartbeat  = 100 * time.Millisecond
)

// remote is the backend of one external server.
type remote struct {
	Remote
	attaching bool // the first launch finds the server running
}

var errExternal = errors.New("not possible on an external server")

func (*remote) id() string                                         { return "external" }
func (*remote) binary() string                                     { return "" }
func (*remote) initialize(context.Context, string, []string) error { return errExternal }
func (*remote) peerAddr(_, _, addr string) string                  { return addr }
func (*remote) refuse(Demands) error                               { return errExternal }
func (*remote) cleanUp(string) error                               { return nil }

// launch runs the start command, if there is one: else something is expected to restart the server by itself.
func (r *remote) launch(ctx context.Context, _ launchSpec) (process, error) {
	if !r.attaching && r.Start != "" {
		if err := runCommand(ctx, r.Start); err != nil {
			return nil, err
		}
	}
	r.attaching = false

	p := &remoteProcess{remote: r, done: make(chan struct{})}
	var refusal error
	err := poll.For(ctx, "the server to take a session", startLimit, func(ctx context.Context) (bool, error) {
		p.sentinel, refusal = dial(ctx, r.Config.Clone(), adminTimeout)
		return refusal == nil, nil
	})
	if err != nil {
		return nil, errors.Join(err, refusal)
	}
	go p.watch()
	return p, nil
}

func runCommand(ctx context.Context, command string) error {
	ctx, cancel := poll.WithLimit(ctx, commandLimit)
	defer cancel()

	// The command may leave a server running, which must hold neither a pipe of ours nor our terminal's Ctrl-C.
	output, err := os.CreateTemp("", "xachaos-command-*")
	if err != nil {
		return err
	}
	defer func() {
		_ = output.Close()
		_ = os.Remove(output.Name())
	}()
	cmd := exec.CommandContext(ctx, "/bin/sh", "-c", command)
	cmd.Stdout = output
	cmd.Stderr = output
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}

	if err := cmd.Run(); err != nil {
		said, _ := os.ReadFile(output.Name()) // the exit status says enough without it
		if errors.Is(ctx.Err(), context.DeadlineExceeded) {
			err = context.Cause(ctx)
		}
		return fmt.Errorf("the command failed (%w): %.500s", err, xa.Printable(strings.TrimSpace(string(said))))
	}
	return nil
}

// remoteProcess stands for the process of an external server, which we cannot see.
// It counts as running for as long as the sentinel session gets answers.
type remoteProcess struct {
	*remote
	sentinel   *Session
	done       chan struct{}
	signalling sync.Mutex
}

func (p *remoteProcess) watch() {
	defer close(p.done)
	defer p.sentinel.Close()
	for {
		if _, err := p.sentinel.Exec(context.Background(), "DO 0"); err != nil {
			return
		}
		time.Sleep(heartbeat)
	}
}

// Signal runs the command for a signal, and proves that it took effect.
func (p *remoteProcess) Signal(signal syscall.Signal) error {
	p.signalling.Lock()
	defer p.signalling.Unlock()
	select {
	case <-p.done:
		return os.ErrProcessDone
	default:
	}

	command := map[syscall.Signal]string{syscall.SIGKILL: p.Kill, syscall.SIGTERM: p.Stop}[signal]
	if command == "" {
		return errExternal
	}
	if err := runCommand(context.Background(), command); err != nil {
		return err
	}
	select {
	case <-p.done:
		return nil
	case <-time.After(deathLimit):
		return fmt.Errorf("the command succeeded, but the server still answers after %s", deathLimit)
	}
}

func (p *remoteProcess) Done() <-chan struct{}     { return p.done }
func (*remoteProcess) Exit() supervisor.Exit       { return supervisor.Exit{} }
func (*remoteProcess) StartHold() *supervisor.Hold { return nil }

func (*remoteProcess) Arm(context.Context, crashpoint.Trap) (*supervisor.Hold, error) {
	return nil, errExternal
}
