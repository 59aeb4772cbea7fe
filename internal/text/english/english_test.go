package english

import (
	"testing"
	"time"
)

func TestWording(t *testing.T) {
	for _, test := range []struct{ got, want string }{
		{Count(0, "round"), "0 rounds"},
		{Count(1, "round"), "1 round"},
		{Count(int64(2), "landed fault"), "2 landed faults"},
		{Clock(1250 * time.Millisecond), "1.250s"},
		{Some(nil), ""},
		{Some([]string{"a", "b", "c", "d"}), "a, b, c, d"},
		{Some([]string{"a", "b", "c", "d", "e"}), "a, b, c, d and 1 more"},
	} {
		if test.got != test.want {
			t.Errorf("got %q, want %q", test.got, test.want)
		}
	}
}
