package sqltext_test

import (
	"strings"
	"testing"

	"github.com/xachaos/xachaos/internal/mysql/sqltext"
)

func TestSplit(t *testing.T) {
	for statement, want := range map[string]string{
		"/* drop */ select 'it''s a drop', \"a\\\"b\" -- drop\n from `my ``t`": "SELECT|FROM|MY `T",
		"/*!50700 lock tables */ t # all":                                      "LOCK|TABLES|T",
		"(SELECT a-1 FROM größe)":                                              "SELECT|A|1|FROM|GRÖßE",
		"":                                                                     "",
	} {
		if got := strings.Join(sqltext.Split(statement), "|"); got != want {
			t.Errorf("%q: got %q, want %q", statement, got, want)
		}
	}
}

func TestEndsTransaction(t *testing.T) {
	for statement, want := range map[string][2]bool{
		"commit work":     {true, false},
		"ROLLBACK":        {false, true},
		"ROLLBACK TO s":   {false, false},
		"XA ROLLBACK 'x'": {false, false},
	} {
		if commits, rollsBack := sqltext.Split(statement).EndsTransaction(); [2]bool{commits, rollsBack} != want {
			t.Errorf("%s: got %t and %t, want %v", statement, commits, rollsBack, want)
		}
	}
}
