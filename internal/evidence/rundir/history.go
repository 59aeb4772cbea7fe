package rundir

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"sync"

	"github.com/xachaos/xachaos/internal/text/textfile"
	"github.com/xachaos/xachaos/xa"
)

const (
	historyBuffer = 32 << 10
	maxEventSize  = 1 << 20
)

// event is a line of history.jsonl. It has exactly one field.
type event struct {
	Invoke    *xa.Op        `json:"invoke,omitempty"`
	Complete  *xa.Op        `json:"complete,omitempty"`
	Step      *xa.Step      `json:"step,omitempty"`
	Statement *xa.Statement `json:"statement,omitempty"`
}

// History streams a round's events to disk. It is safe for concurrent use.
type History struct {
	mu     sync.Mutex
	file   *os.File
	buffer *bufio.Writer // keeps the first error, for close
	events int
}

func createHistory(path string) (*History, error) {
	file, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	return &History{file: file, buffer: bufio.NewWriterSize(file, historyBuffer)}, nil
}

// Invoke records that an operation begins.
func (h *History) Invoke(op xa.Op) { h.write(event{Invoke: &op}) }

// Complete records how an operation ended.
func (h *History) Complete(op xa.Op) { h.write(event{Complete: &op}) }

// Step records an XA statement and its answer.
func (h *History) Step(step xa.Step) { h.write(event{Step: &step}) }

// Statement records any statement of a script, and its answer.
func (h *History) Statement(statement xa.Statement) { h.write(event{Statement: &statement}) }

func (h *History) write(e event) {
	// These types always encode. If one did not, the count of events would show it.
	line, _ := json.Marshal(e)

	h.mu.Lock()
	defer h.mu.Unlock()
	_, _ = h.buffer.Write(append(line, '\n'))
	h.events++
}

func (h *History) close() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	err := h.buffer.Flush()
	return errors.Join(err, h.file.Close())
}

// readHistory adds the completed operations, the steps and the statements to round, and counts the events before any damage.
func readHistory(path string, round *xa.Round) (events int, err error) {
	file, err := os.Open(path)
	if err != nil {
		return 0, err
	}
	defer func() { _ = file.Close() }()

	lines := bufio.NewScanner(textfile.NewReader(file))
	lines.Buffer(nil, maxEventSize)
	for number := 1; lines.Scan(); number++ {
		line := bytes.TrimSpace(lines.Bytes())
		if len(line) == 0 {
			continue
		}
		if err := addEvent(round, line); err != nil {
			return events, fmt.Errorf("%s:%d: %w", path, number, err)
		}
		events++
	}
	if err := lines.Err(); err != nil {
		return events, fmt.Errorf("%s: %w", path, err)
	}
	return events, nil
}

func addEvent(round *xa.Round, line []byte) error {
	// An operation's completion repeats all that its invocation says, so that need not be decoded.
	if bytes.HasPrefix(line, []byte(`{"invoke"`)) {
		return nil
	}
	var e event
	if err := json.Unmarshal(line, &e); err != nil {
		return err
	}
	switch {
	case e.Complete != nil:
		round.Ops = append(round.Ops, *e.Complete)
	case e.Step != nil:
		round.Steps = append(round.Steps, *e.Step)
	case e.Statement != nil:
		round.Statements = append(round.Statements, *e.Statement)
	}
	return nil
}
