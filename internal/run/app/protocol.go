package app

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"sync"

	"github.com/xachaos/xachaos/xa"
)

// instance is one run of the app's command.
type instance struct {
	*process
	fail  func(problem string)
	ready chan struct{}

	writing sync.Mutex
	mu      sync.Mutex
	open    map[uint64]chan xa.Outcome // by transfer
}

type request struct {
	ID   uint64 `json:"id"`
	Legs []Leg  `json:"legs"`
}

var outcomes = map[string]xa.Outcome{"committed": xa.OK, "aborted": xa.Failed, "unknown": xa.Unknown}

func startInstance(config Config, log *log, fail func(problem string)) (*instance, error) {
	i := &instance{fail: fail, ready: make(chan struct{}), open: map[uint64]chan xa.Outcome{}}
	var err error
	i.process, err = startProcess(processConfig{
		name:    "the app",
		command: config.Command,
		env:     config.Env,
		log:     log,
		take:    i.takeLine,
		fail:    fail,
	})
	return i, err
}

func (i *instance) isReady() bool {
	select {
	case <-i.ready:
		return true
	default:
		return false
	}
}

// transfer sends a request, and waits for its answer or the end of the app.
func (i *instance) transfer(id uint64, legs []Leg) (outcome xa.Outcome, answered bool) {
	answer := make(chan xa.Outcome, 1)
	i.mu.Lock()
	i.open[id] = answer
	i.mu.Unlock()

	line, _ := json.Marshal(request{ID: id, Legs: legs}) // numbers and strings always encode
	i.writing.Lock()
	_, _ = i.input.Write(append(line, '\n')) // an app that does not read is found out by its silence
	i.writing.Unlock()

	select {
	case outcome = <-answer:
		return outcome, true
	case <-i.ended:
	}
	// Its last words count.
	select {
	case outcome = <-answer:
		return outcome, true
	default:
		return "", false
	}
}

// takeLine handles a line that belongs to the protocol. Any other, such as a log entry in JSON, is left for the log.
func (i *instance) takeLine(line []byte) bool {
	line = bytes.TrimSpace(bytes.TrimPrefix(line, []byte("\ufeff")))
	var fields map[string]json.RawMessage
	if !bytes.HasPrefix(line, []byte("{")) || json.Unmarshal(line, &fields) != nil {
		return false
	}

	id, hasID := fields["id"]
	outcome, hasOutcome := fields["outcome"]
	halfAnAnswer := len(fields) == 1 && (hasID || hasOutcome)
	switch {
	case hasID && hasOutcome:
		i.takeAnswer(line, string(id), outcome)
	case halfAnAnswer:
		i.refuse(line, `an answer needs both "id" and "outcome"`)
	case string(fields["ready"]) != "true":
		return false
	case !i.isReady():
		close(i.ready)
	}
	return true
}

func (i *instance) takeAnswer(line []byte, idText string, outcomeText json.RawMessage) {
	id, err := strconv.ParseUint(idText, 10, 64)
	if err != nil {
		i.refuse(line, "the id must be a whole number")
		return
	}
	var word string
	_ = json.Unmarshal(outcomeText, &word) // what is no string is no outcome either
	outcome, known := outcomes[strings.ToLower(word)]
	if !known {
		i.refuse(line, `the outcome must be "committed", "aborted" or "unknown"`)
		return
	}

	i.mu.Lock()
	answer := i.open[id]
	delete(i.open, id)
	i.mu.Unlock()
	if answer == nil {
		i.refuse(line, fmt.Sprintf("this process was not sent transfer %d, or has answered it already", id))
		return
	}
	answer <- outcome
}

func (i *instance) refuse(line []byte, reason string) {
	i.fail(fmt.Sprintf("the app answered %s, but %s", shorten(line), reason))
}
