package docker

import (
	"context"
	"errors"
	"fmt"
	"os"
	"syscall"
	"time"

	dc "github.com/ory/dockertest/v3/docker"

	"github.com/xachaos/xachaos/internal/host/supervisor"
	"github.com/xachaos/xachaos/internal/inject/crashpoint"
	"github.com/xachaos/xachaos/internal/poll"
)

// exitLag is how long after the engine has refused a signal the news of the server's exit may take.
const exitLag = 2 * time.Second

var errNoSupervisor = fmt.Errorf("%w: the container has no supervisor", crashpoint.ErrUnsupported)

// linuxSignals are those that end servers, by their numbers in a container, which may not be this host's.
var linuxSignals = map[int]syscall.Signal{
	4:  syscall.SIGILL,
	6:  syscall.SIGABRT,
	7:  syscall.SIGBUS,
	8:  syscall.SIGFPE,
	9:  syscall.SIGKILL,
	11: syscall.SIGSEGV,
	15: syscall.SIGTERM,
}

// A plainProcess is a server without a supervisor, driven through the engine.
type plainProcess struct {
	*container
	done chan struct{}
	exit supervisor.Exit // written before done is closed
}

func (e *Engine) startPlain(ctx context.Context, options dc.CreateContainerOptions, logFile string) (Process, error) {
	log, err := os.OpenFile(logFile, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return nil, fmt.Errorf("open the server's log: %w", err)
	}
	options.HostConfig.Init = true // A first process ignores the signal with which a crashing server ends itself.
	c, err := e.start(ctx, options, nil, log)
	if err != nil {
		return nil, errors.Join(err, log.Close())
	}
	p := &plainProcess{container: c, done: make(chan struct{})}
	go func() {
		defer close(p.done)
		p.exit = exitOf(c.wait(context.Background()))
		_ = log.Close()
	}()
	return p, nil
}

// exitOf reads a container's exit status, in which 128+N stands for a death by signal N.
func exitOf(status int, err error) supervisor.Exit {
	if err != nil {
		return supervisor.Exit{Code: -1, Signal: syscall.SIGKILL, Unsupervised: true}
	}
	if signal, ok := linuxSignals[status-128]; ok {
		return supervisor.Exit{Code: -1, Signal: signal}
	}
	return supervisor.Exit{Code: status}
}

func (p *plainProcess) Done() <-chan struct{} { return p.done }

func (p *plainProcess) Exit() supervisor.Exit {
	select {
	case <-p.done:
		return p.exit
	default:
		return supervisor.Exit{}
	}
}

func (p *plainProcess) Signal(signal syscall.Signal) error {
	err := p.send(signal)
	if err == nil {
		return nil
	}
	select {
	case <-p.done:
		err = os.ErrProcessDone
	case <-time.After(exitLag):
	}
	return fmt.Errorf("signal the server's container (%v): %w", signal, err)
}

func (p *plainProcess) send(signal syscall.Signal) error {
	ctx, cancel := poll.WithLimit(context.Background(), callLimit)
	defer cancel()
	if signal == syscall.SIGSTOP || signal == syscall.SIGCONT {
		return poll.Explain(ctx, p.setPaused(ctx, signal == syscall.SIGSTOP))
	}
	for number, known := range linuxSignals {
		if known == signal {
			err := p.engine.client.KillContainer(dc.KillContainerOptions{ID: p.id, Signal: dc.Signal(number), Context: ctx})
			return poll.Explain(ctx, err)
		}
	}
	return errors.ErrUnsupported
}

// setPaused looks first: unlike SIGSTOP and SIGCONT, pause and unpause fail if there is nothing to do.
func (p *plainProcess) setPaused(ctx context.Context, paused bool) error {
	client := p.engine.client
	now, err := client.InspectContainerWithContext(p.id, ctx)
	if err != nil {
		return err
	}
	if now.State.Running && now.State.Paused == paused {
		return nil
	}
	if paused {
		return client.PauseContainer(p.id)
	}
	return client.UnpauseContainer(p.id)
}

func (*plainProcess) Arm(context.Context, crashpoint.Trap) (*supervisor.Hold, error) {
	return nil, errNoSupervisor
}

func (*plainProcess) StartHold() *supervisor.Hold { return nil }
