package scenario

import (
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/inject/crashpoint"
)

// Sweep crosses statements, their crash points, and actions taken while the thread is held.
// It needs a table t that takes a row (1).
type Sweep struct {
	Statements List[string] `yaml:"statements,omitempty" doc:"Default: all." enum:"prepare,commit,commit-detached,rollback,one-phase,local"`
	Actions    List[string] `yaml:"actions,omitempty" doc:"Default: all." enum:"kill,rotate,kill-session,finish-elsewhere,second-crash"`
}

const (
	sweptStart    = "XA START 'x'"
	sweptWrite    = "INSERT INTO t VALUES (1)"
	sweptEnd      = "XA END 'x'"
	sweptPrepare  = "XA PREPARE 'x'"
	sweptCommit   = "XA COMMIT 'x'"
	sweptRollback = "XA ROLLBACK 'x'"
)

// swept is a statement under test.
type swept struct {
	name, places string
	before       []string
	detached     bool
	statement    string
	// rival is what another session tries meanwhile; finish is what a coordinator would do afterwards.
	rival, finish string
}

func sweptStatements() []swept {
	idle := []string{sweptStart, sweptWrite, sweptEnd}
	prepared := append(slices.Clone(idle), sweptPrepare)
	return []swept{
		{"prepare", "prepare", idle, false, sweptPrepare, sweptRollback, sweptRollback},
		{"commit", "commit", prepared, false, sweptCommit, sweptRollback, sweptCommit},
		{"commit-detached", "commit", prepared, true, sweptCommit, sweptRollback, sweptCommit},
		{"rollback", "rollback", prepared, false, sweptRollback, sweptCommit, sweptRollback},
		{"one-phase", "one-phase", idle, false, sweptCommit + " ONE PHASE", sweptRollback, sweptRollback},
		{"local", "local", []string{"BEGIN", sweptWrite}, false, "COMMIT", "", ""},
	}
}

// meanwhile returns the steps of an action, or nil if it does not apply.
func (s swept) meanwhile(action string) []Step {
	// The held thread may own a lock that the statement needs, so nothing waits for it.
	beside := func(statement string, then ...Step) []Step {
		return append([]Step{{Session: "b", Send: statement}, {Session: "b", Wait: "briefly"}}, then...)
	}
	anyAnswer := Answer{Want: List[Want]{WantAny}}
	release := []Step{{Release: true}, {Wait: "reply", Answer: anyAnswer}, {Session: "b", Wait: "reply", Answer: anyAnswer}}
	switch {
	case action == "kill":
		return []Step{{Fault: "kill"}}
	case action == "rotate":
		return beside("FLUSH BINARY LOGS", Step{Fault: "kill"})
	case action == "kill-session":
		return append(beside("KILL ${a}", release...), Step{Disconnect: "a"})
	case action == "finish-elsewhere" && s.rival != "":
		return beside(s.rival, release...)
	case action == "second-crash":
		return []Step{{Fault: "kill:recovery.after-engine"}}
	default:
		return nil
	}
}

func (w *Sweep) cases() []Case {
	actions := w.Actions
	if len(actions) == 0 {
		actions = List[string]{"kill", "rotate", "kill-session", "finish-elsewhere", "second-crash"}
	}
	var cases []Case
	for _, s := range sweptStatements() {
		for _, place := range crashpoint.Places() {
			if place.Statement != s.places || (len(w.Statements) > 0 && !slices.Contains(w.Statements, s.name)) {
				continue
			}
			row := s.name + strings.TrimPrefix(place.Name, s.places)
			for _, action := range actions {
				if steps := s.meanwhile(action); steps != nil {
					cases = append(cases, Case{Name: row + " + " + action, Row: row, Column: action, Steps: s.script(place.Name, steps)})
				}
			}
		}
	}
	return cases
}

func (s swept) script(place string, meanwhile []Step) []Step {
	steps := []Step{{SQL: s.before}}
	if s.detached {
		steps = append(steps, Step{Disconnect: "a"})
	}
	steps = append(append(steps, Step{Send: s.statement, Hold: Place(place)}), meanwhile...)
	if s.finish != "" {
		steps = append(steps, Step{SQL: List[string]{s.finish}, Answer: Answer{Want: List[Want]{WantAny}}})
	}
	return steps
}
