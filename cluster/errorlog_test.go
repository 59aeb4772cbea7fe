package cluster

import (
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestTellingLines(t *testing.T) {
	errors := func(n int) []string { return slices.Repeat([]string{"[ERROR] Could not persist GTID"}, n) }
	crash := []string{"mysqld got signal 11 ;", "Signal SIGSEGV at address 0x40"}
	cause := []string{"[ERROR] unknown variable"}
	for name, test := range map[string]struct{ log, want []string }{
		"a crash after many errors": {slices.Concat(errors(20), crash, []string{"stack"}), slices.Concat(errors(3), crash)},
		"a failed start":            {slices.Concat([]string{"starting"}, cause, errors(20)), slices.Concat(cause, errors(7))},
		"no error":                  {[]string{"a", "b", "c", "d"}, []string{"b", "c", "d"}},
	} {
		if diff := cmp.Diff(test.want, causeLines(test.log)); diff != "" {
			t.Errorf("%s:\n%s", name, diff)
		}
	}
}
