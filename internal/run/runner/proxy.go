package runner

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/xachaos/xachaos/internal/evidence/decisionlog"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/host/supervisor"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/internal/run/coordinator"
	"github.com/xachaos/xachaos/workload"
	"github.com/xachaos/xachaos/xa"
)

const (
	proxyName = "proxy"
	// proxyPatience is how long a proxy may take to start, or to notice that a backend is back.
	proxyPatience   = time.Minute
	defaultRecovery = 10 * time.Second
	// lastWords is the time that a proxy without recovery gets to end what it has in hand.
	lastWords = 500 * time.Millisecond
)

// proxy is the XA proxy of a run.
type proxy struct {
	*bankDriver
	login   *mysql.Config
	spec    *supervisor.Spec // nil if the user runs it
	pattern string           // of its logs
	read    map[string]int64 // how much of each log earlier rounds have taken

	mu      sync.Mutex
	process *supervisor.Process
}

// newProxy starts the proxy, if that is ours to do. The backends are up and have their tables.
func newProxy(ctx context.Context, d *bankDriver) (*proxy, error) {
	settings := d.scenario.Proxy
	p := &proxy{bankDriver: d, pattern: settings.Log, read: map[string]int64{}}
	var err error
	if settings.Command == "" {
		p.login, err = d.scenario.Connect(settings.Login)
	} else {
		err = p.prepare(ctx)
	}
	if err != nil {
		return nil, fmt.Errorf("proxy: %w", err)
	}
	p.login.DBName = workload.Database
	p.login.Timeout, p.login.ReadTimeout, p.login.WriteTimeout = patientClient, patientClient, patientClient
	paths, _ := filepath.Glob(p.pattern) // a bad pattern shows as a log that is missing
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil {
			p.read[path] = info.Size()
		}
	}
	return p, p.launch()
}

func (p *proxy) prepare(ctx context.Context) error {
	// The proxy's configuration will hold the password, so it lives with the data and not with the evidence.
	dir, err := filepath.Abs(p.dir.File(rundir.DataDir, proxyName))
	logFile := p.dir.File(rundir.NodesDir, proxyName, "error.log")
	if err := errors.Join(err, os.MkdirAll(dir, 0o700), os.MkdirAll(filepath.Dir(logFile), 0o755)); err != nil {
		return err
	}
	free, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	var backends []string
	for _, shard := range p.cluster.Shards() {
		backends = append(backends, shard.Primary().ClientConfig().Addr)
	}
	backend := p.cluster.Shards()[0].Primary().ClientConfig()
	p.login = mysql.NewConfig()
	p.login.Net, p.login.Addr, p.login.User, p.login.Passwd = "tcp", free.Addr().String(), backend.User, backend.Passwd
	p.spec = &supervisor.Spec{Argv: []string{"/bin/sh", "-c", p.scenario.Proxy.Command}, LogFile: logFile, Env: append(os.Environ(),
		"XACHAOS_LISTEN="+p.login.Addr, "XACHAOS_BACKENDS="+strings.Join(backends, ","), "XACHAOS_USER="+backend.User,
		"XACHAOS_PASSWORD="+backend.Passwd, "XACHAOS_DATABASE="+workload.Database, "XACHAOS_PROXY_DIR="+dir)}
	if p.pattern != "" && !filepath.IsAbs(p.pattern) {
		p.pattern = filepath.Join(dir, p.pattern)
	}
	return free.Close()
}

func (p *proxy) launch() (err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.spec != nil {
		p.process, err = supervisor.Start(*p.spec)
	}
	return err
}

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

// exited says so if the proxy that we started is gone.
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

// await waits until the proxy reaches every shard.
func (p *proxy) await(ctx context.Context) error {
	var last error
	err := poll.Until(ctx, proxyPatience, func(ctx context.Context) (bool, error) {
		s, err := p.dial(ctx)
		if err == nil {
			err = p.bank.Probe(ctx, s)
			s.Close()
		}
		if ctx.Err() == nil {
			last = err
		}
		return err == nil, p.exited()
	})
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("the proxy at %s does not reach every shard after %s: %w", p.login.Addr, proxyPatience, cmp.Or(last, err))
	}
	return err
}

// proxied is a round's traffic through the proxy.
type proxied struct {
	*workload.Proxied
	proxy   *proxy
	tracker coordinator.Tracker // stays empty: the proxy's branches cannot be seen
}

func (t *proxied) Tracker() *coordinator.Tracker { return &t.tracker }

func (t *proxied) KillCoordinator(*rand.Rand) (int64, error) {
	if err := t.proxy.kill(); err != nil {
		return 0, err
	}
	return 0, errors.Join(t.proxy.launch(), t.proxy.await(context.Background()))
}

// recoverBranches gives the proxy its time to finish what is in doubt.
func (p *proxy) recoverBranches(ctx context.Context, round *xa.Round) {
	settings := p.scenario.Proxy
	limit := cmp.Or(time.Duration(settings.Recovery), defaultRecovery)
	if round.Recovered = !settings.LeavesInDoubt; settings.LeavesInDoubt {
		limit = lastWords
	}
	p.revive(ctx)
	// What is still prepared then is for the checker to report, and a server that does not answer for the snapshot.
	_ = poll.Until(ctx, limit, func(ctx context.Context) (bool, error) {
		for _, shard := range p.cluster.Shards() {
			if count, err := shard.Primary().InDoubt(ctx); count > 0 || err != nil {
				return false, err
			}
		}
		return true, nil
	})
}

// testify copies what the proxy has logged during the round into dir, and reads it.
func (p *proxy) testify(round *xa.Round, dir string) {
	round.Proxy = new(xa.Proxy)
	if err := p.exited(); err != nil {
		round.Recovered, round.Gaps = false, append(round.Gaps, xa.Gap{Check: proxyName, Reason: err.Error()})
	}
	if p.pattern == "" {
		return
	}
	copies, err := p.copyLogs(dir)
	var decisions []xa.Decision
	if err == nil {
		decisions, err = decisionlog.Read(copies)
	}
	if err != nil {
		round.Gaps = append(round.Gaps, xa.Gap{Check: "the proxy's log", Reason: err.Error()})
	}
	for _, decision := range decisions {
		round.Proxy.Decisions = append(round.Proxy.Decisions, xa.ProxyDecision{XID: xa.NewXID(decision.Gtrid), Commit: decision.Commit})
	}
}

func (p *proxy) copyLogs(dir string) (copies []string, err error) {
	paths, err := filepath.Glob(p.pattern)
	if err == nil && len(paths) == 0 {
		err = fmt.Errorf("no file matches %s", p.scenario.Proxy.Log)
	}
	if err := errors.Join(err, os.MkdirAll(dir, 0o755)); err != nil {
		return nil, err
	}
	for _, path := range paths {
		lines, err := p.newLines(path)
		if copied := filepath.Join(dir, filepath.Base(path)); err == nil && len(lines) > 0 {
			copies, err = append(copies, copied), os.WriteFile(copied, lines, 0o644)
		}
		if err != nil {
			return nil, err
		}
	}
	return copies, nil
}

// newLines returns the whole lines that a log has gained. One that has shrunk is read from its start.
func (p *proxy) newLines(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if info.Size() < p.read[path] {
		p.read[path] = 0
	}
	text, err := io.ReadAll(io.NewSectionReader(file, p.read[path], info.Size()-p.read[path]))
	text = text[:bytes.LastIndexByte(text, '\n')+1]
	p.read[path] += int64(len(text))
	return text, err
}
