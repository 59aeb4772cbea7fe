package session

import (
	"context"
	"errors"
	"regexp"
	"slices"
	"syscall"
)

// keepsNoState matches the statements that leave nothing behind in their session.
var keepsNoState = regexp.MustCompile(`^(SELECT [^;]*|SHOW .*|KILL .*|XA RECOVER|PURGE .*|FLUSH (BINARY|NO_WRITE_TO_BINLOG ENGINE) LOGS|` +
	`(START|STOP) (SLAVE|REPLICA).*|SET GLOBAL \w+ = .*)$`)

// selectWithEffect matches what lets even a SELECT leave something behind.
var selectWithEffect = regexp.MustCompile(`(?i):=|\bINTO\b|\bGET_LOCK\b`)

// MayKeepState is false if the session is known to be as good as a new one.
func (s *Session) MayKeepState() bool { return s.mayKeepState }

func (s *Session) noteState(statement string) {
	s.mayKeepState = s.mayKeepState || !keepsNoState.MatchString(statement) || selectWithEffect.MatchString(statement)
}

// Configure runs those of some SET statements that it has not yet run on this session.
func (s *Session) Configure(ctx context.Context, statements ...string) error {
	for _, statement := range statements {
		if slices.Contains(s.configured, statement) {
			continue
		}
		if err := s.Run(ctx, statement); err != nil {
			return err
		}
		s.configured = append(s.configured, statement)
	}
	return nil
}

// StillOpen reports whether the server has not closed an idle session, without asking it.
func (s *Session) StillOpen() bool {
	socket, isSocket := s.socket.(syscall.Conn)
	if s.Broken() || !isSocket {
		return false
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return false
	}

	// An open session has nothing to read. A closed one has a goodbye, or the end of its stream.
	var peekErr error
	err = raw.Control(func(fd uintptr) {
		_, _, peekErr = syscall.Recvfrom(int(fd), make([]byte, 1), syscall.MSG_PEEK|syscall.MSG_DONTWAIT)
	})
	return err == nil && errors.Is(peekErr, syscall.EAGAIN)
}
