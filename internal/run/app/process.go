package app

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/xachaos/xachaos/internal/host/supervisor"
)

const (
	maxLine = 1 << 20
	// stopTime is how long a process may run on after the end of its input.
	stopTime = 3 * time.Second
	// lastWordsTime is how long its output is read after its end. A descendant that escaped may hold the pipe open.
	lastWordsTime = time.Second
)

type processConfig struct {
	name    string // in messages
	command string
	env     []string
	log     *log
	// take, if set, is offered each line of the standard output. What it does not take goes to the log.
	take func(line []byte) (taken bool)
	// fail is told when the process misbehaves.
	fail func(problem string)
}

// process is one run of a shell command, whose output goes to a log.
type process struct {
	processConfig
	supervised  *supervisor.Process
	input       *os.File
	endExpected atomic.Bool
	// ended is closed once it is gone, its output is read, and an end that nobody asked for is reported.
	ended chan struct{}
}

func startProcess(config processConfig) (*process, error) {
	theirs, ours, err := openPipes()
	if err != nil {
		return nil, err
	}
	config.log.note("starting " + config.name)
	spec := supervisor.Spec{Argv: []string{"/bin/sh", "-c", config.command}, Env: config.env, KillDescendants: true}
	supervised, err := supervisor.StartWith(spec, theirs)
	closeAll(theirs)
	if err != nil {
		closeAll(ours)
		return nil, err
	}

	p := &process{processConfig: config, supervised: supervised, input: ours.In, ended: make(chan struct{})}
	go p.follow(ours)
	return p, nil
}

// openPipes returns the child's ends of its three standard streams, and the opposite ends.
func openPipes() (theirs, ours supervisor.Streams, err error) {
	var inErr, outErr, errErr error
	theirs.In, ours.In, inErr = os.Pipe()
	ours.Out, theirs.Out, outErr = os.Pipe()
	ours.Err, theirs.Err, errErr = os.Pipe()
	err = errors.Join(inErr, outErr, errErr)
	if err != nil {
		closeAll(theirs)
		closeAll(ours)
	}
	return theirs, ours, err
}

func closeAll(streams supervisor.Streams) {
	for _, file := range []*os.File{streams.In, streams.Out, streams.Err} {
		_ = file.Close() // a pipe has nothing to flush
	}
}

// follow reads the output until the process has ended.
func (p *process) follow(streams supervisor.Streams) {
	var readers sync.WaitGroup
	readers.Go(func() { p.read(streams.Out, p.take) })
	readers.Go(func() { p.read(streams.Err, nil) })

	<-p.supervised.Done()
	giveUp := time.AfterFunc(lastWordsTime, func() { closeAll(streams) })
	readers.Wait()
	giveUp.Stop()
	closeAll(streams)

	if !p.endExpected.Load() {
		p.fail(fmt.Sprintf("%s ended unasked (%s)", p.name, p.supervised.Exit()))
	}
	close(p.ended)
}

func (p *process) read(output io.Reader, take func([]byte) bool) {
	lines := bufio.NewScanner(output)
	lines.Buffer(nil, maxLine)
	for lines.Scan() {
		if take != nil && take(lines.Bytes()) {
			continue
		}
		if !p.log.add(lines.Bytes()) {
			p.fail(fmt.Sprintf("%s printed more than %d MiB in one round", p.name, maxOutput>>20))
			p.signalKill()
			return
		}
	}
	if errors.Is(lines.Err(), bufio.ErrTooLong) {
		p.fail(fmt.Sprintf("%s printed a line of more than %d MiB", p.name, maxLine>>20))
		p.signalKill()
	}
}

// signalKill does not wait for the process to be gone.
func (p *process) signalKill() {
	p.endExpected.Store(true)
	_ = p.supervised.Signal(syscall.SIGKILL) // it fails only if the process has ended, or is about to
}

func (p *process) kill() {
	p.signalKill()
	<-p.ended
	p.log.note("killed " + p.name)
}

func (p *process) stop() {
	p.endExpected.Store(true)
	_ = p.input.Close()
	select {
	case <-p.ended:
	case <-time.After(stopTime):
		p.log.note(fmt.Sprintf("%s is still running %s after the end of its input", p.name, stopTime))
		p.kill()
	}
}
