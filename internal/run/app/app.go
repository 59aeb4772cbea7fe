// Package app runs the user's program and speaks the app protocol with it: one JSON object a line,
// transfers on its standard input and their outcomes on its standard output.
package app

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/xachaos/xachaos/xa"
)

// Config says how to run an app.
type Config struct {
	// Command and Helper are run by the shell. Helper may be empty.
	Command string
	Helper  string
	Env     []string
	// LogDir gets app.log and helper.log.
	LogDir string
	// Timeout is how long the app may take to get ready, and to answer.
	Timeout time.Duration
}

// Leg is the statements for one shard.
type Leg struct {
	Shard int      `json:"shard"`
	SQL   []string `json:"sql"`
}

// App is the user's program across its restarts. Its methods are safe for concurrent use.
//
// Once it has misbehaved, it is killed and stays down, and Failure says why.
type App struct {
	config    Config
	log       *log
	helperLog *log

	mu      sync.Mutex
	current *instance // nil while it is down
	helper  *process  // nil while it is down
	// changed is closed, and replaced, when the app gets ready or fails.
	changed chan struct{}
	failure error
	failed  chan struct{}
}

// New returns an app that is not yet started. The caller must close it.
func New(config Config) (*App, error) {
	a := &App{config: config, changed: make(chan struct{}), failed: make(chan struct{})}
	var err error
	a.log, err = openLog(config.LogDir, "app.log")
	if err != nil {
		return nil, err
	}
	if config.Helper == "" {
		return a, nil
	}
	a.helperLog, err = openLog(config.LogDir, "helper.log")
	if err != nil {
		return nil, errors.Join(err, a.log.close())
	}
	return a, nil
}

// Start runs the helper and the app, if they are down, and waits until the app is ready.
func (a *App) Start(ctx context.Context) error {
	if err := a.StartHelper(); err != nil {
		return err
	}
	i, err := a.launch()
	if err != nil {
		return err
	}

	limit := time.NewTimer(a.config.Timeout)
	defer limit.Stop()
	select {
	case <-i.ready:
	case <-i.ended:
	case <-limit.C:
		a.fail(a.log, fmt.Sprintf(`the app did not print {"ready": true} within %s`, a.config.Timeout))
	case <-ctx.Done():
		return ctx.Err()
	}

	a.mu.Lock()
	defer a.mu.Unlock()
	a.announce()
	return a.failure
}

// launch returns the running instance, or a new one.
func (a *App) launch() (*instance, error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.failure != nil || a.current != nil {
		return a.current, a.failure
	}
	i, err := startInstance(a.config, a.log, func(problem string) { a.fail(a.log, problem) })
	if err != nil {
		return nil, fmt.Errorf("start the app: %w", err)
	}
	a.current = i
	return i, nil
}

// StartHelper runs the helper, if there is one and it is down.
func (a *App) StartHelper() error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.failure != nil || a.config.Helper == "" || a.helper != nil {
		return a.failure
	}
	helper, err := startProcess(processConfig{
		name:    "the helper",
		command: a.config.Helper,
		env:     a.config.Env,
		log:     a.helperLog,
		fail:    func(problem string) { a.fail(a.helperLog, problem) },
	})
	if err != nil {
		return fmt.Errorf("start the helper: %w", err)
	}
	a.helper = helper
	return nil
}

// announce wakes those who wait for the app. The caller holds mu.
func (a *App) announce() {
	close(a.changed)
	a.changed = make(chan struct{})
}

// fail records the first thing that the app did wrong, and kills it.
func (a *App) fail(evidence *log, problem string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.failure != nil {
		return
	}
	a.failure = fmt.Errorf("%s. %s", problem, evidence.describeEnd())
	close(a.failed)
	if a.current != nil {
		a.current.signalKill()
	}
	a.announce()
}

// Failure returns how the app or its helper has misbehaved, with the end of its log; or nil.
func (a *App) Failure() error {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.failure
}

// DescribeLog quotes the end of the app's log.
func (a *App) DescribeLog() string { return a.log.describeEnd() }

// WhileSound returns a context that also ends when the app fails.
func (a *App) WhileSound(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	go func() {
		select {
		case <-a.failed:
			cancel()
		case <-ctx.Done():
		}
	}()
	return ctx, cancel
}

// Await waits until the app can take a transfer.
func (a *App) Await(ctx context.Context) error {
	for {
		a.mu.Lock()
		ready := a.current != nil && a.current.isReady()
		changed := a.changed
		failure := a.failure
		a.mu.Unlock()
		if ready || failure != nil {
			return failure
		}

		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

var (
	errDown    = errors.New("the app was down")
	errEnded   = errors.New("the app ended before it answered")
	errAborted = errors.New(`the app answered "aborted"`)
	errUnknown = errors.New(`the app answered "unknown"`)
)

// Transfer has the app run the legs as one global transaction. The error is nil if it answers "committed".
func (a *App) Transfer(id uint64, legs []Leg) (xa.Outcome, error) {
	a.mu.Lock()
	i := a.current
	a.mu.Unlock()
	if i == nil || !i.isReady() {
		return xa.Failed, errDown
	}

	// Killing the app also ends a write that it does not read.
	overdue := time.AfterFunc(a.config.Timeout, func() {
		a.fail(a.log, fmt.Sprintf("the app did not answer transfer %d within %s", id, a.config.Timeout))
	})
	defer overdue.Stop()

	outcome, answered := i.transfer(id, legs)
	switch {
	case !answered:
		return xa.Unknown, errEnded
	case outcome == xa.Failed:
		return outcome, errAborted
	case outcome == xa.Unknown:
		return outcome, errUnknown
	default:
		return outcome, nil
	}
}

// Kill sends SIGKILL to the app and all its descendants, and waits until they are gone.
func (a *App) Kill() {
	if i := a.takeDown(); i != nil {
		i.kill()
	}
}

// Stop ends the app's input, which asks it to stop. One that is still running after a while is killed.
func (a *App) Stop() {
	if i := a.takeDown(); i != nil {
		i.stop()
	}
}

func (a *App) takeDown() *instance {
	a.mu.Lock()
	defer a.mu.Unlock()
	i := a.current
	a.current = nil
	return i
}

// KillHelper is Kill for the helper.
func (a *App) KillHelper() {
	a.mu.Lock()
	helper := a.helper
	a.helper = nil
	a.mu.Unlock()
	if helper != nil {
		helper.kill()
	}
}

// BeginRound renews the allowance for output.
func (a *App) BeginRound() {
	a.log.beginRound()
	if a.helperLog != nil {
		a.helperLog.beginRound()
	}
}

// Close ends the app and its helper for good.
func (a *App) Close() error {
	a.Stop()
	a.KillHelper()
	if a.helperLog == nil {
		return a.log.close()
	}
	return errors.Join(a.log.close(), a.helperLog.close())
}
