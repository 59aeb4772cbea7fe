package scenario_test

import (
	"testing"

	"github.com/xachaos/xachaos/internal/scenario"
)

func TestCopiesOfABuiltinShareNothing(t *testing.T) {
	first, _ := scenario.Builtin("mysql-109434")
	want := first.Steps[0].SQL[0]
	first.Steps[0].SQL[0] = "DO 1"
	if second, _ := scenario.Builtin("mysql-109434"); second.Steps[0].SQL[0] != want {
		t.Errorf("the second copy starts with %s", second.Steps[0].SQL[0])
	}
}
