package session

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"
)

func TestOnlyKnownStatementsKeepNoLocks(t *testing.T) {
	for statement, want := range map[string]bool{
		"select * from t":                false,
		"STOP REPLICA SQL_THREAD":        false,
		"SET GLOBAL read_only = 1":       false,
		"START TRANSACTION":              true,
		"XA START 'x'":                   true,
		"SET autocommit = 0":             true,
		"SET GLOBAL a = 1, @@autocommit": true,
		"DO 1; BEGIN":                    true,
		"/* SELECT */ LOCK TABLE t READ": true,
		"CALL p()":                       true,
	} {
		var s Session
		s.noteSent(statement)
		s.noteSent("SELECT 1")
		if s.MayKeepLocks() != want {
			t.Errorf("after %s, MayKeepLocks is %t", statement, !want)
		}
	}
}

func TestATimeoutNamesTheStatementWithoutItsLiterals(t *testing.T) {
	err := new(Session).explain(context.DeadlineExceeded, firstWords("CREATE USER 'u' IDENTIFIED BY 'secret'"), time.Now())
	if !errors.Is(err, context.DeadlineExceeded) || !strings.HasPrefix(err.Error(), "the server did not answer CREATE USER in ") {
		t.Errorf("got %v", err)
	}
}
