package scenario

import (
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/inject/crashpoint"
	"github.com/xachaos/xachaos/internal/inject/faultname"
)

// Sweep crosses statements, their crash points, and actions taken while the thread is held.
// It needs a table t that takes a row (1).
type Sweep struct {
	Statements List[string] `yaml:"statements,omitempty" doc:"Default: all." enum:"prepare,commit,commit-detached,rollback,one-phase,local"`
	Actions    List[string] `yaml:"actions,omitempty" doc:"Default: all." enum:"kill,rotate,kill-session,finish-elsewhere,second-crash"`
}

// The actions of a sweep, which are the columns of its grid.
const (
	actionKill            = "kill"
	actionRotate          = "rotate"
	actionKillSession     = "kill-session"
	actionFinishElsewhere = "finish-elsewhere"
	actionSecondCrash     = "second-crash"
)

var allActions = []string{actionKill, actionRotate, actionKillSession, actionFinishElsewhere, actionSecondCrash}

// otherSession acts while the default session's statement is held.
const otherSession = "b"

const (
	sweptStart    = "XA START 'x'"
	sweptWrite    = "INSERT INTO t VALUES (1)"
	sweptEnd      = "XA END 'x'"
	sweptPrepare  = "XA PREPARE 'x'"
	sweptCommit   = "XA COMMIT 'x'"
	sweptRollback = "XA ROLLBACK 'x'"
)

// sweptStatement is a statement under test.
type sweptStatement struct {
	name string
	// placesOf is the crashpoint.Place.Statement of the crash points that it passes.
	placesOf string
	// before brings the transaction to where the statement can run.
	before []string
	// detached is set if the statement runs in a new session.
	detached bool
	sql      string
	// rival is how another session tries to finish the branch meanwhile.
	rival string
	// finish is what a coordinator would do afterwards.
	finish string
}

func sweptStatements() []sweptStatement {
	idle := []string{sweptStart, sweptWrite, sweptEnd}
	prepared := []string{sweptStart, sweptWrite, sweptEnd, sweptPrepare}
	return []sweptStatement{
		{
			name:     "prepare",
			placesOf: "prepare",
			before:   idle,
			sql:      sweptPrepare,
			rival:    sweptRollback,
			finish:   sweptRollback,
		},
		{
			name:     "commit",
			placesOf: "commit",
			before:   prepared,
			sql:      sweptCommit,
			rival:    sweptRollback,
			finish:   sweptCommit,
		},
		{
			name:     "commit-detached",
			placesOf: "commit",
			before:   prepared,
			detached: true,
			sql:      sweptCommit,
			rival:    sweptRollback,
			finish:   sweptCommit,
		},
		{
			name:     "rollback",
			placesOf: "rollback",
			before:   prepared,
			sql:      sweptRollback,
			rival:    sweptCommit,
			finish:   sweptRollback,
		},
		{
			name:     "one-phase",
			placesOf: "one-phase",
			before:   idle,
			sql:      sweptCommit + " ONE PHASE",
			rival:    sweptRollback,
			finish:   sweptRollback,
		},
		{
			name:     "local",
			placesOf: "local",
			before:   []string{"BEGIN", sweptWrite},
			sql:      "COMMIT",
		},
	}
}

func (w *Sweep) cases() []Case {
	actions := w.Actions
	if len(actions) == 0 {
		actions = allActions
	}

	var cases []Case
	for _, statement := range sweptStatements() {
		if len(w.Statements) == 0 || slices.Contains(w.Statements, statement.name) {
			cases = append(cases, statement.cases(actions)...)
		}
	}
	return cases
}

// cases returns a case for each crash point of the statement and each action that applies to it.
func (s sweptStatement) cases(actions []string) []Case {
	var cases []Case
	for _, place := range crashpoint.Places() {
		if place.Statement != s.placesOf {
			continue
		}
		row := s.name + strings.TrimPrefix(place.Name, s.placesOf)
		for _, action := range actions {
			whileHeld := s.actionSteps(action)
			if whileHeld == nil {
				continue
			}
			cases = append(cases, Case{
				Name:   row + " + " + action,
				Row:    row,
				Column: action,
				Steps:  s.script(Place(place.Name), whileHeld),
			})
		}
	}
	return cases
}

func (s sweptStatement) script(place Place, whileHeld []Step) []Step {
	steps := []Step{{SQL: s.before}}
	if s.detached {
		steps = append(steps, Step{Disconnect: DefaultSession})
	}
	steps = append(steps, Step{Send: s.sql, Hold: place})
	steps = append(steps, whileHeld...)
	if s.finish != "" {
		steps = append(steps, Step{SQL: List[string]{s.finish}, Answer: anyAnswer()})
	}
	return steps
}

// actionSteps returns the steps of an action, or nil if it does not apply to the statement.
func (s sweptStatement) actionSteps(action string) []Step {
	kill := []Step{{Fault: faultname.Kill}}
	release := []Step{
		{Release: true},
		{Wait: WaitReply, Answer: anyAnswer()},
		{Session: otherSession, Wait: WaitReply, Answer: anyAnswer()},
	}

	switch action {
	case actionKill:
		return kill
	case actionRotate:
		return slices.Concat(inOtherSession("FLUSH BINARY LOGS"), kill)
	case actionKillSession:
		return slices.Concat(inOtherSession("KILL ${"+DefaultSession+"}"), release, []Step{{Disconnect: DefaultSession}})
	case actionFinishElsewhere:
		if s.rival == "" {
			return nil
		}
		return slices.Concat(inOtherSession(s.rival), release)
	case actionSecondCrash:
		return []Step{{Fault: faultname.Kill + ":recovery.after-engine"}}
	default:
		return nil
	}
}

// inOtherSession does not wait for the statement's answer, since the held thread may own a lock that it needs.
func inOtherSession(statement string) []Step {
	return []Step{
		{Session: otherSession, Send: statement},
		{Session: otherSession, Wait: WaitBriefly},
	}
}

func anyAnswer() Answer { return Answer{Want: List[Want]{WantAny}} }
