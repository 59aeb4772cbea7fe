package session

import (
	"regexp"
	"strings"
)

// keepsNoLock matches the statements whose metadata locks end with them, as long as no transaction is open.
var keepsNoLock = regexp.MustCompile(`(?i)^\s*(SELECT|SHOW|USE|DO|KILL|INSERT|UPDATE|DELETE|REPLACE|CHECKSUM|XA\s+RECOVER|` +
	`(START|STOP)\s+(SLAVE|REPLICA)|CHANGE|SET\s+GLOBAL\s+\w+\s*=\s*[\w']+\s*$)(\s|$)`)

// MayKeepLocks is false if all that the session has ever sent is known to leave no metadata lock behind, provided
// that it began with autocommit on. Any goroutine may call it.
func (s *Session) MayKeepLocks() bool { return s.mayKeepLocks.Load() }

func (s *Session) noteSent(statement string) {
	s.noteState(statement)
	if s.mayKeepLocks.Load() {
		return
	}
	if strings.Contains(statement, ";") || !keepsNoLock.MatchString(statement) {
		s.mayKeepLocks.Store(true)
	}
}
