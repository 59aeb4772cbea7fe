package generate

import (
	"fmt"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/scenario"
)

// These moves have several statements.
const (
	preparedBranch = "a branch up to its prepare"
	finishedBranch = "a whole branch"
)

var xaMoves = []move{
	{name: "XA START", weights: whenFree(10), mistake: 0.2, held: 0.3, steps: func(s *Script, session *session) []scenario.Step {
		return try(session, "XA START "+s.newBranch().sql)
	}},
	{name: preparedBranch, weights: whenFree(8), held: 0.5, steps: wholeBranch("XA PREPARE %s")},
	{name: finishedBranch, weights: whenFree(2), held: 1, steps: wholeBranch("XA PREPARE %s; XA COMMIT %[1]s", "XA COMMIT %s ONE PHASE")},
	{name: "XA END", weights: weights{active: 11}, held: 1, steps: onOwnBranch("XA END %s"), possible: func(_ *Script, session *session) bool {
		return session.branch != nil && (session.branch.wrote || session.doomed)
	}},
	{name: "XA END with no writes", weights: weights{active: 2.5}, mistake: 0.2, held: 1, steps: onOwnBranch("XA END %s"), possible: hasBranches},
	{name: "XA START RESUME", feature: mistakes, weights: weights{idle: 1}, steps: onOwnBranch("XA START %s RESUME")},
	{name: "XA PREPARE", weights: weights{idle: 20}, mistake: 0.25, held: 1, steps: onOwnBranch("XA PREPARE %s"), possible: hasBranches},
	{name: "XA COMMIT ONE PHASE", weights: weights{idle: 6}, mistake: 0.5, held: 1, steps: onOwnBranch("XA COMMIT %s ONE PHASE"), possible: hasBranches},
	{name: "XA COMMIT", weights: weights{prepared: 8}, mistake: 0.3, held: 1, steps: onOwnBranch("XA COMMIT %s"), possible: hasBranches},
	{name: "XA ROLLBACK", weights: weights{idle: 3, prepared: 5}, mistake: 0.3, held: 1, steps: onOwnBranch("XA ROLLBACK %s"), possible: hasBranches},
	{name: "XA COMMIT of a detached branch", weights: whenFree(12), mistake: 0.5, held: 0.4, steps: onDetached("XA COMMIT %s"), possible: hasDetached},
	{name: "XA ROLLBACK of a detached branch", weights: whenFree(8), mistake: 0.5, held: 0.4, steps: onDetached("XA ROLLBACK %s"), possible: hasDetached},
	{name: "XA RECOVER", weights: anyTime(0.2), held: 4, steps: sql("XA RECOVER")},

	{name: "BEGIN", weights: whenFree(2), mistake: 0.1, held: 0.3, steps: sql("BEGIN", "BEGIN", "START TRANSACTION WITH CONSISTENT SNAPSHOT")},
	{name: "COMMIT", weights: weights{local: 8}, mistake: 0.1, held: 1, steps: sql("COMMIT")},
	{name: "ROLLBACK", weights: weights{local: 3}, mistake: 0.1, held: 1, steps: sql("ROLLBACK")},
	{name: "autocommit off", feature: sessionSettings, weights: whenFree(1.5), steps: sql("SET autocommit = 0", "SET completion_type = CHAIN")},
	{name: "a read-only transaction", feature: sessionSettings, weights: whenFree(1), steps: sql("SET TRANSACTION READ ONLY")},
	{name: "a session's isolation", feature: sessionSettings, weights: whenFree(2), steps: sql(
		"SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED", "SET SESSION TRANSACTION ISOLATION LEVEL SERIALIZABLE")},
	{name: "a session's binlog format", feature: sessionSettings, weights: whenFree(6), possible: replicaTakesAnyFormat, steps: sql(
		"SET binlog_format = STATEMENT", "SET binlog_format = STATEMENT", "SET binlog_format = MIXED", "SET binlog_format = ROW")},

	{name: "disconnect", feature: detaching, weights: weights{0.5, 1, 0.8, 1.5, 10}, possible: isOpen, steps: func(_ *Script, session *session) []scenario.Step {
		return []scenario.Step{{Disconnect: session.name}}
	}},
	{
		name: "reset", feature: detaching, weights: weights{0.3, 0.5, 0.5, 1, 3}, only: generated, possible: isOpen,
		steps: func(_ *Script, session *session) []scenario.Step {
			return []scenario.Step{{Reset: session.name, Answer: scenario.Answer{Want: []scenario.Want{scenario.WantAny}}}}
		},
	},
	{name: "KILL", feature: kills, weights: anyTime(0.8), held: 10, steps: kill("KILL"), possible: hasVictim},
	{name: "KILL QUERY", feature: kills, weights: anyTime(0.8), held: 10, steps: kill("KILL QUERY"), possible: hasVictim},
}

func hasBranches(s *Script, _ *session) bool  { return len(s.branches) > 0 }
func hasDetached(s *Script, _ *session) bool  { return len(s.detached()) > 0 }
func isOpen(_ *Script, session *session) bool { return session.open }

// replicaTakesAnyFormat is false for a replica that logs statements, since that cannot log the rows which it is sent.
func replicaTakesAnyFormat(s *Script, _ *session) bool {
	return s.batch.Scenario.BinlogFormat != "statement"
}

// wholeBranch starts a branch, writes in it, and ends it in one of some ways.
func wholeBranch(endings ...string) func(*Script, *session) []scenario.Step {
	return func(s *Script, session *session) []scenario.Step {
		xid := s.newBranch().sql
		steps := try(session, "XA START "+xid)
		weights := make([]float64, len(writeMoves))
		for i := range writeMoves {
			if m := &writeMoves[i]; s.weightOf(m, session) > 0 {
				weights[i] = m.weights[active]
			}
		}
		for range oneOf(s.dice, 1, 1, 2) {
			if i := s.weighted(weights); i >= 0 {
				steps = append(steps, writeMoves[i].steps(s, session)...)
			}
		}
		ending := fmt.Sprintf(oneOf(s.dice, endings...), xid)
		return slices.Concat(steps, try(session, "XA END "+xid), try(session, strings.Split(ending, "; ")...))
	}
}

// onOwnBranch names the session's branch. A session that has none names another's, and prefers one that is in doubt.
func onOwnBranch(format string) func(*Script, *session) []scenario.Step {
	return func(s *Script, session *session) []scenario.Step {
		b := session.branch
		if b == nil {
			b = oneOf(s.dice, slices.Concat(s.branches, s.detached(), s.detached())...)
		}
		return try(session, fmt.Sprintf(format, b.sql))
	}
}

func onDetached(format string) func(*Script, *session) []scenario.Step {
	return func(s *Script, session *session) []scenario.Step {
		return try(session, fmt.Sprintf(format, oneOf(s.dice, s.detached()...).sql))
	}
}

// victims returns the other open sessions on the primary. Those that wait for an answer come first if there are any.
func (s *Script) victims(killer *session) []*session {
	var open, waiting []*session
	for _, session := range s.sessions {
		if session == killer || !session.open || session.name == replicaSession {
			continue
		}
		open = append(open, session)
		if session.busy() {
			waiting = append(waiting, session)
		}
	}
	if len(waiting) > 0 {
		return waiting
	}
	return open
}

func hasVictim(s *Script, killer *session) bool { return len(s.victims(killer)) > 0 }

func kill(statement string) func(*Script, *session) []scenario.Step {
	return func(s *Script, killer *session) []scenario.Step {
		return try(killer, statement+" ${"+oneOf(s.dice, s.victims(killer)...).name+"}")
	}
}
