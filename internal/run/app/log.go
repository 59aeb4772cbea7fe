package app

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"github.com/xachaos/xachaos/xa"
)

const (
	// maxOutput is how much a process may print in one round. A log that has grown past it is set aside between rounds.
	maxOutput = 32 << 20
	// A message quotes the last shownLines lines of a log, up to shownWidth bytes of each.
	shownLines = 10
	shownWidth = 300
)

// log is the file that takes a program's output, across its restarts.
type log struct {
	path string

	mu       sync.Mutex
	file     *os.File
	err      error // the first failure to write
	size     int
	inRound  int
	lastSaid []string
}

func openLog(dir, name string) (*log, error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, err
	}
	l := &log{path: filepath.Join(dir, name)}
	l.file, l.err = os.Create(l.path)
	return l, l.err
}

// add appends a line of output. It reports false once the round's allowance is used up.
func (l *log) add(line []byte) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	// Very short lines count as longer ones, so that a flood of them is noticed as quickly.
	const minCost = 64
	l.inRound += max(len(line), minCost)
	if l.inRound > maxOutput {
		return false
	}
	l.write(string(line))
	l.lastSaid = append(l.lastSaid[max(0, len(l.lastSaid)-shownLines+1):], shorten(line))
	return true
}

// note appends a line of xachaos's own.
func (l *log) note(text string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.write("xachaos: " + text)
}

func (l *log) write(line string) {
	if l.err == nil {
		_, l.err = l.file.WriteString(line + "\n")
		l.size += len(line) + 1
	}
}

// beginRound keeps a long run's disk use flat: only one earlier file stays.
func (l *log) beginRound() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.inRound = 0
	if l.size < maxOutput || l.err != nil {
		return
	}
	l.err = errors.Join(l.file.Close(), os.Rename(l.path, l.path+".1"))
	if l.err == nil {
		l.file, l.err = os.Create(l.path)
		l.size = 0
	}
}

// describeEnd quotes the program's last lines.
func (l *log) describeEnd() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.lastSaid) == 0 {
		return "It has printed nothing else"
	}
	return fmt.Sprintf("%s ends with:\n  %s", l.path, strings.Join(l.lastSaid, "\n  "))
}

func (l *log) close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err != nil {
		_ = l.file.Close() // the first error says more
		return fmt.Errorf("write %s: %w", l.path, l.err)
	}
	return l.file.Close()
}

// shorten makes a line of the program's safe to show.
func shorten(line []byte) string {
	text := strings.ReplaceAll(string(line[:min(len(line), shownWidth)]), "\t", "    ")
	if len(line) > shownWidth {
		text += "..."
	}
	return xa.Printable(text)
}
