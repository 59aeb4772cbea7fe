package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/xachaos/xachaos/internal/host/supervisor"
	"github.com/xachaos/xachaos/internal/poll"
)

const (
	// A process is idle if it shows no work in idleSamples looks. They are counted, and not
	// timed, so that a host that was suspended together with xachaos proves nothing.
	idleSamples = 100
	sampleEvery = 100 * time.Millisecond
	idleWindow  = idleSamples * sampleEvery

	// The timers of a server with nothing to do stay well below each of these.
	maxIdleCPU     = idleWindow / 10
	maxIdleIOBytes = 16 << 10
	// maxIdleWorking is in how many looks one thread may be running, or waiting for a processor or the disk.
	maxIdleWorking = idleSamples / 4
)

// These say why a process is not proven idle.
var (
	errMayBeWorking = errors.New("it may be at work")
	errUsedFiles    = errors.New("it has read or written files")
)

// afterFlushing repeats an attempt that file I/O has ended, for up to idleWindow.
// InnoDB flushes its last pages for some seconds, even in a server that hangs.
func afterFlushing(attempt func() error) {
	began := time.Now()
	for {
		err := attempt()
		if !errors.Is(err, errUsedFiles) || time.Since(began) > idleWindow {
			return
		}
	}
}

// activitySource is a process that a supervisor looks after.
type activitySource interface {
	Activity(context.Context) (supervisor.Activity, error)
}

func (i *instance) activity(ctx context.Context) (supervisor.Activity, error) {
	source, ok := i.process.(activitySource)
	if !ok {
		return supervisor.Activity{}, errors.ErrUnsupported
	}
	return source.Activity(ctx)
}

// proveIdle watches a process for idleWindow, and describes it if it did no work. It returns an error at the first
// sign of work, and for a process that xachaos or a debugger holds. A thread that is starved of processor time works.
func (n *Node) proveIdle(ctx context.Context, i *instance) (string, error) {
	first, err := i.activity(ctx)
	if err != nil {
		return "", err
	}
	logSize := fileSize(n.logFile())
	timesWorking := map[int]int{} // by thread
	last := first
	for range idleSamples {
		if i.paused.Load() || last.Traced {
			return "", errMayBeWorking
		}
		if err := poll.Sleep(ctx, sampleEvery); err != nil {
			return "", err
		}
		last, err = i.activity(ctx)
		if err != nil {
			return "", err
		}
		if last.CPU-first.CPU > maxIdleCPU {
			return "", errMayBeWorking
		}
		if last.IOBytes-first.IOBytes > maxIdleIOBytes || fileSize(n.logFile()) != logSize {
			return "", errUsedFiles
		}
		for _, thread := range last.Working {
			timesWorking[thread]++
			if timesWorking[thread] > maxIdleWorking {
				return "", errMayBeWorking
			}
		}
	}

	if last.Stopped {
		return "a signal has stopped its process, and xachaos did not send it", nil
	}
	return fmt.Sprintf("in %s its process used %s of processor time, read and wrote %d bytes, and had no thread at work",
		idleWindow, last.CPU-first.CPU, last.IOBytes-first.IOBytes), nil
}
