package supervisor

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// clockTick is the unit of the times in /proc, which Linux fixes for user space.
const clockTick = 10 * time.Millisecond

// Activity is what the kernel says of a server's process at one moment.
type Activity struct {
	// CPU is the processor time that it has used, and IOBytes what it has read from files and written to them.
	CPU     time.Duration `json:"cpu"`
	IOBytes int64         `json:"io_bytes"`
	// Working has the ids of the threads that run, wait for a processor or wait for the disk.
	Working []int `json:"working,omitempty"`
	// Stopped is set if a signal has stopped it, and Traced if a crash point or a debugger holds one of its threads.
	Stopped bool `json:"stopped,omitempty"`
	Traced  bool `json:"traced,omitempty"`
}

// Activity looks at the server's process, in a container too. It fails on a system without Linux's /proc.
func (p *Process) Activity(ctx context.Context) (Activity, error) {
	select {
	case err := <-p.send(request{Op: opActivity}):
		p.mu.Lock()
		defer p.mu.Unlock()
		return p.activity, err
	case <-ctx.Done():
		return Activity{}, fmt.Errorf("ask the supervisor what the server does: %w", context.Cause(ctx))
	}
}

func readActivity(pid int) (Activity, error) {
	dir := filepath.Join("/proc", strconv.Itoa(pid))
	_, cpu, err := readStat(dir)
	if err != nil {
		return Activity{}, err
	}
	threads, err := os.ReadDir(filepath.Join(dir, "task"))
	if err != nil {
		return Activity{}, err
	}

	activity := Activity{CPU: cpu, IOBytes: readIOBytes(dir)}
	for _, thread := range threads {
		state, _, err := readStat(filepath.Join(dir, "task", thread.Name()))
		if err != nil {
			continue // it has just ended
		}
		switch state {
		case "R", "D":
			id, _ := strconv.Atoi(thread.Name()) // the kernel names each by its id
			activity.Working = append(activity.Working, id)
		case "T":
			activity.Stopped = true
		case "t":
			activity.Traced = true
		}
	}
	return activity, nil
}

// readStat reads the state and the processor time of a process or thread. See proc_pid_stat(5).
func readStat(dir string) (state string, cpu time.Duration, err error) {
	text, err := os.ReadFile(filepath.Join(dir, "stat"))
	if err != nil {
		return "", 0, err
	}
	// The fields are counted from the end of the name, which may hold spaces and brackets.
	const stateField, userTimeField, systemTimeField = 0, 11, 12
	fields := strings.Fields(string(text[bytes.LastIndexByte(text, ')')+1:]))
	if len(fields) <= systemTimeField {
		return "", 0, fmt.Errorf("%s/stat has only %d fields", dir, len(fields))
	}
	for _, field := range []int{userTimeField, systemTimeField} {
		ticks, err := strconv.ParseInt(fields[field], 10, 64)
		if err != nil {
			return "", 0, fmt.Errorf("%s/stat: %w", dir, err)
		}
		cpu += time.Duration(ticks) * clockTick
	}
	return fields[stateField], cpu, nil
}

// readIOBytes returns 0 where the kernel keeps no such count, or hides it.
func readIOBytes(dir string) int64 {
	text, err := os.ReadFile(filepath.Join(dir, "io"))
	if err != nil {
		return 0
	}
	var read, written int64
	if _, err := fmt.Sscanf(string(text), "rchar: %d\nwchar: %d", &read, &written); err != nil {
		return 0
	}
	return read + written
}
