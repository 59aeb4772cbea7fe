package generate

import "slices"

// maxFinishingMoves bounds the end of a script, since a statement may fail each time that it is sent.
const maxFinishingMoves = 16

// finish plans the next step of a script's end. It mostly ends the branches that are in doubt, as a coordinator would,
// since what is wrong often shows only then. While a statement waits, it ends every transaction that may be in its way.
func (s *Script) finish() {
	if s.finishingMoves == 0 {
		s.leavesBranches = s.chance(0.25)
		s.sessions = append(s.sessions, &session{name: finisher})
	}
	s.finishingMoves++
	someoneWaits := slices.ContainsFunc(s.sessions, (*session).busy)

	session, statement := s.nextToFinish(someoneWaits)
	if session == nil || s.finishingMoves > maxFinishingMoves || (s.leavesBranches && !someoneWaits) {
		s.finished = true
		return
	}
	s.enqueue(Choice{Situation: "at the end", Move: "finish"}, try(session, statement)...)
}

func (s *Script) nextToFinish(all bool) (*session, string) {
	for _, session := range s.sessions {
		switch {
		case session.name == replicaSession || session.busy():
		case session.lockedTables && session.inBackup:
			return session, "BACKUP STAGE END"
		case session.lockedTables && session.state == free:
			return session, "UNLOCK TABLES"
		case session.state == prepared && s.takeOnce(session.branch):
			return session, s.completion() + session.branch.sql
		case session.state == free:
			if i := slices.IndexFunc(s.detached(), s.takeOnce); i >= 0 {
				return session, s.completion() + s.detached()[i].sql
			}
		case !all:
		case session.state == local:
			return session, "COMMIT"
		case session.state == active && !session.doomed:
			return session, "XA END " + session.branch.sql
		case session.state != prepared:
			return session, "XA ROLLBACK " + session.branch.sql
		}
	}
	return nil, ""
}

// takeOnce reports whether a branch has yet to get its last completion, and notes that it now does.
func (s *Script) takeOnce(b *branch) bool {
	if slices.Contains(s.completed, b) {
		return false
	}
	s.completed = append(s.completed, b)
	return true
}

func (s *Script) completion() string {
	return oneOf(s.dice, "XA COMMIT ", "XA COMMIT ", "XA ROLLBACK ")
}
