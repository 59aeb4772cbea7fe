package runner

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/host/ports"
	"github.com/xachaos/xachaos/internal/host/supervisor"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/workload"
)

const (
	// proxyName stands where a node's name would, in the run directory and in gaps.
	proxyName = "proxy"
	// proxyReadyTimeout is how long a proxy may take to start, or to notice that a backend is back.
	proxyReadyTimeout = time.Minute
)

// proxy is the XA proxy of a run. Either the user runs it, or xachaos does, from the scenario's command.
type proxy struct {
	bank  *workload.Bank
	login *mysql.Config
	log   *proxyLog // nil if the scenario names none

	// These are nil if the user runs it. The port is held for the whole run, since a killed proxy must get it back.
	spec *supervisor.Spec
	port *ports.Port

	mu      sync.Mutex
	process *supervisor.Process
}

// newProxy returns the scenario's proxy, not yet started. The caller must close it.
func newProxy(ctx context.Context, r *run, bank *workload.Bank) (*proxy, error) {
	settings := r.scenario.Proxy
	p := &proxy{bank: bank}
	var (
		workDir string
		err     error
	)
	if settings.Command == "" {
		p.login, err = r.scenario.Connect(settings.Login)
	} else {
		workDir, err = p.prepareCommand(ctx, r)
	}
	if err != nil {
		return nil, fmt.Errorf("proxy: %w", err)
	}

	p.login.DBName = workload.Database
	p.login.Timeout = clientTimeout
	p.login.ReadTimeout = clientTimeout
	p.login.WriteTimeout = clientTimeout
	if settings.Log != "" {
		p.log = newProxyLog(settings.Log, workDir)
	}
	return p, nil
}

// prepareCommand sets the login and the process of a proxy that xachaos runs, and returns the directory for its files.
func (p *proxy) prepareCommand(ctx context.Context, r *run) (workDir string, err error) {
	// The proxy's configuration will hold the password, so it lives with the data and not with the evidence.
	workDir, err = filepath.Abs(r.dir.File(rundir.DataDir, proxyName))
	if err != nil {
		return "", err
	}
	if err := os.MkdirAll(workDir, 0o700); err != nil {
		return "", err
	}
	logFile := r.dir.File(rundir.NodesDir, proxyName, "error.log")
	if err := os.MkdirAll(filepath.Dir(logFile), 0o755); err != nil {
		return "", err
	}
	p.port, err = ports.Reserve(ctx)
	if err != nil {
		return "", err
	}

	// All backends take the same login, and the clients use it with the proxy too.
	backend := r.cluster.Shards()[0].Primary().ClientConfig()
	p.login = mysql.NewConfig()
	p.login.Net = "tcp"
	p.login.Addr = p.port.Addr()
	p.login.User = backend.User
	p.login.Passwd = backend.Passwd

	p.spec = &supervisor.Spec{
		Argv:            []string{"/bin/sh", "-c", r.scenario.Proxy.Command},
		LogFile:         logFile,
		Env:             append(r.backendEnv(), "XACHAOS_LISTEN="+p.login.Addr, "XACHAOS_PROXY_DIR="+workDir),
		KillDescendants: true,
	}
	return workDir, nil
}

// start runs the proxy's command, if it has one.
func (p *proxy) start() (err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.spec != nil {
		p.process, err = supervisor.Start(*p.spec)
	}
	return err
}

// kill ends the process that start began, if any, and waits until it is gone.
func (p *proxy) kill() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.process == nil {
		return nil
	}
	if err := p.process.Signal(syscall.SIGKILL); err != nil && !errors.Is(err, os.ErrProcessDone) {
		return err
	}
	<-p.process.Done()
	return nil
}

// close ends the proxy for good.
func (p *proxy) close() error {
	err := p.kill()
	if p.port == nil {
		return err
	}
	return errors.Join(err, p.port.Release())
}

// exited returns an error if the process that start began is gone.
func (p *proxy) exited() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.process == nil {
		return nil
	}
	select {
	case <-p.process.Done():
		return fmt.Errorf("the proxy ended (%s): see %s", p.process.Exit(), p.spec.LogFile)
	default:
		return nil
	}
}

func (p *proxy) dial(ctx context.Context) (*session.Session, error) {
	return session.DialProxy(ctx, p.login)
}

// awaitReady waits until the proxy reaches every shard.
func (p *proxy) awaitReady(ctx context.Context) error {
	var lastErr error
	err := poll.Until(ctx, proxyReadyTimeout, func(ctx context.Context) (bool, error) {
		err := p.probe(ctx)
		// A probe that the deadline cut short says less than the one before it.
		if ctx.Err() == nil {
			lastErr = err
		}
		return err == nil, p.exited()
	})
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("the proxy at %s does not reach every shard after %s: %w", p.login.Addr, proxyReadyTimeout, cmp.Or(lastErr, err))
	}
	return err
}

func (p *proxy) probe(ctx context.Context) error {
	s, err := p.dial(ctx)
	if err != nil {
		return err
	}
	defer s.Close()
	return p.bank.Probe(ctx, s)
}
