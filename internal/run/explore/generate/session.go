package generate

import (
	"fmt"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/mysql/sqltext"
	"github.com/xachaos/xachaos/xa"
)

// state is where a session stands, as far as its answers show.
type state int

const (
	free     state = iota // in no transaction
	local                 // after BEGIN
	active                // after XA START
	idle                  // after XA END
	prepared              // after XA PREPARE, on a server that keeps the branch with its session
	states
)

var stateNames = [states]string{"free", "in a transaction", "active", "idle", "prepared"}

type session struct {
	name  string
	state state
	// branch is the one that it is in.
	branch *branch
	// open is set once it has sent something.
	open bool
	// waiting has the choices behind the statement that has no answer yet.
	waiting []Choice

	doomed       bool // the server has rolled its transaction back
	lockedTables bool
	inBackup     bool // its lock is that of MariaDB's BACKUP STAGE
	hasSavepoint bool
	hasTemporary bool
}

// branch is an XID that a script has used.
type branch struct {
	sql   string
	xid   xa.XID
	wrote bool
	// inDoubt is set while the server may have it prepared.
	inDoubt bool
}

func (s *session) busy() bool { return s.waiting != nil }

func (s *session) situation() string {
	text := stateNames[s.state]
	switch {
	case s.doomed:
		text += ", rolled back"
	case s.branch != nil && !s.branch.wrote:
		text += ", with no writes"
	case s.lockedTables:
		text += ", with locked tables"
	}
	return text
}

// end makes it a session that has not connected.
func (s *session) end() { *s = session{name: s.name, waiting: s.waiting} }

func (s *session) leaveTransaction() {
	s.state = free
	s.branch = nil
	s.doomed = false
	s.hasSavepoint = false
}

const codeDeadlock = 1213

// Hear follows a session and its branch through the answer to a statement.
func (s *Script) Hear(statement xa.Statement) {
	session := s.session(statement.Session)
	lost := statement.Error != "" && statement.Code == 0
	code := statement.Code
	if lost {
		code = -1
	}
	for _, choice := range session.waiting {
		s.batch.coverage.answered(choice, code)
	}
	session.waiting = nil
	s.answers[statement.Line] = statement

	verb, xid, namesBranch := xa.ParseStatement(statement.SQL)
	switch {
	case lost:
		if session.branch != nil && namesBranch {
			session.branch.inDoubt = true
		}
		session.end()
	case statement.Code == xa.CodeWrongState:
		session.learnState(statement.Error)
	case namesBranch:
		s.hearXA(session, verb, s.branchOf(xid), statement.Code)
	case statement.Code == codeDeadlock && session.state == active:
		session.doomed = true
	case statement.Code == codeDeadlock:
		session.leaveTransaction()
	case statement.Code == 0:
		session.hearOther(sqltext.Split(statement.SQL), statement.Changed)
	}
}

// learnState takes the state that the server names in a refusal.
func (s *session) learnState(message string) {
	switch {
	case strings.Contains(message, "NON-EXISTING") && s.state != local:
		s.leaveTransaction()
	case strings.Contains(message, "ROLLBACK ONLY"):
		s.doomed = true
	case s.branch == nil:
	case strings.Contains(message, " IDLE"):
		s.state = idle
	case strings.Contains(message, " ACTIVE"):
		s.state = active
	}
}

func (s *Script) hearXA(session *session, verb xa.Verb, b *branch, code int) {
	refused := code != 0 && xa.OutcomeOf(code) == xa.Failed
	switch {
	case code == xa.CodeUnknownXID && session.state == free && !s.isAttached(b):
		b.inDoubt = false
	case refused:
	case verb == xa.Start && code == 0:
		session.state = active
		session.branch = b
		b.wrote = false
	case verb == xa.Start:
	case session.branch == nil && (verb == xa.End || verb == xa.Prepare):
		// The answer came after its session had ended, or the server has accepted what it should refuse.
		b.inDoubt = b.inDoubt || verb == xa.Prepare
	case verb == xa.End:
		session.state = idle
	case verb == xa.Prepare && code == 0:
		b.inDoubt = true
		session.state = prepared
		if s.batch.detaches() {
			session.leaveTransaction()
		}
	default:
		b.inDoubt = b.inDoubt && code != 0 && code != xa.CodeRolledBack
		if session.branch == b {
			session.leaveTransaction()
		}
	}
}

func (s *session) hearOther(words sqltext.Words, changed int64) {
	commits, rollsBack := words.EndsTransaction()
	switch {
	case words.StartsWith("BEGIN", "START TRANSACTION"):
		s.state = local
		s.lockedTables = false
	case words.StartsWith("UNLOCK", "BACKUP STAGE END"):
		s.lockedTables = false
		s.inBackup = false
	case words.LocksTables():
		s.lockedTables = true
		s.inBackup = words.StartsWith("BACKUP")
		s.leaveTransaction()
	case words.StartsWith("SAVEPOINT"):
		s.hasSavepoint = true
	case words.Has("TEMPORARY"):
		s.hasTemporary = words.StartsWith("CREATE")
	case s.state == local && (commits || rollsBack || words.Maintains() || words.StartsWith("CREATE", "ALTER", "DROP", "TRUNCATE", "RENAME", "FLUSH")):
		s.leaveTransaction()
	case s.branch != nil && (changed > 0 || words.StartsWith("CALL", "EXECUTE")):
		s.branch.wrote = true
	}
}

func (s *Script) session(name string) *session {
	return s.sessions[slices.IndexFunc(s.sessions, func(session *session) bool { return session.name == name })]
}

func (s *Script) branchOf(xid xa.XID) *branch {
	if i := slices.IndexFunc(s.branches, func(b *branch) bool { return b.xid == xid }); i >= 0 {
		return s.branches[i]
	}
	return &branch{xid: xid, sql: xid.SQL()}
}

func (s *Script) isAttached(b *branch) bool {
	return slices.ContainsFunc(s.sessions, func(session *session) bool { return session.branch == b })
}

// detached returns the branches that any session may finish.
func (s *Script) detached() []*branch {
	return slices.DeleteFunc(slices.Clone(s.branches), func(b *branch) bool { return !b.inDoubt || s.isAttached(b) })
}

var (
	plainXIDs = []string{"'x'", "'y'", "'z'", "'w'"}
	// unusualXIDs are binary, at their limits, or alike in all but one part.
	unusualXIDs = []string{
		"X'00'", "X'00ff27', X'5c00', 7", "'x', 'b'", "'x', '', 2", "'x', 'b', 0", "'x ', '', 2147483647", "'X'", "'xb'",
		"'" + strings.Repeat("g", 64) + "', '" + strings.Repeat("b", 64) + "'",
	}
)

// newBranch returns the XID for an XA START. It is an earlier one, whatever has become of that, if XIDs are reused.
func (s *Script) newBranch() *branch {
	if s.features[reusedXIDs] && len(s.branches) > 0 && s.chance(0.6) {
		b := oneOf(s.dice, s.branches...)
		if s.features[mistakes] || (!b.inDoubt && !s.isAttached(b)) {
			return b
		}
	}

	text := fmt.Sprintf("'x%d'", len(s.branches))
	if len(s.branches) < len(plainXIDs) {
		text = plainXIDs[len(s.branches)]
	}
	if s.features[oddXIDs] && s.chance(0.7) {
		text = oneOf(s.dice, unusualXIDs...)
	}
	xid, _, _ := xa.ParseXID(text) // all of these are valid
	b := s.branchOf(xid)
	if !slices.Contains(s.branches, b) {
		b.sql = text
		s.branches = append(s.branches, b)
	}
	return b
}
