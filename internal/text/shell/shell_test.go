package shell_test

import (
	"testing"

	"github.com/xachaos/xachaos/internal/text/shell"
)

func TestJoin(t *testing.T) {
	got := shell.Join("xachaos", "--set=a,b", "", "two words", "it's", "$HOME", "~")
	want := `xachaos --set=a,b '' 'two words' 'it'\''s' '$HOME' '~'`
	if got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
