package english

import (
	"slices"
	"testing"
)

func TestNearest(t *testing.T) {
	valid := []string{"kill", "kill-session", "kill-coordinator", "pause", "Restart"}
	for word, want := range map[string]string{
		"kil":         "kill",
		"KILL":        "kill",
		"killsession": "kill-session",
		"kill-co":     "kill-coordinator",
		"restrat":     "Restart",
	} {
		if got := Nearest(word, valid); got != want {
			t.Errorf("Nearest(%q) = %q, want %q", word, got, want)
		}
	}
}

func TestUnknown(t *testing.T) {
	tests := []struct {
		valid []string
		want  string
	}{
		{nil, `unknown fault "kil"`},
		{[]string{"pause", "kill"}, `unknown fault "kil": did you mean "kill"? (valid: pause, kill)`},
		{slices.Repeat([]string{"kill"}, maxListed+1), `unknown fault "kil": did you mean "kill"?`},
	}
	for _, test := range tests {
		if got := Unknown("fault", "kil", test.valid).Error(); got != test.want {
			t.Errorf("got %s, want %s", got, test.want)
		}
	}
}
