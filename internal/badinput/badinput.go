// Package badinput marks the errors that are the user's to mend. They end the
// program with exit code 2, and all others with 3.
package badinput

import (
	"errors"
	"fmt"
)

// Err is what errors.Is finds in each marked error. Its text is never shown.
var Err = errors.New("bad input")

type marked struct{ error }

func (m marked) Unwrap() error { return m.error }

func (marked) Is(target error) bool { return target == Err }

// Mark returns err as a user's mistake, with the same text. It keeps nil.
func Mark(err error) error {
	if err == nil {
		return nil
	}
	return marked{err}
}

// Errorf is fmt.Errorf for a user's mistake.
func Errorf(format string, args ...any) error { return marked{fmt.Errorf(format, args...)} }

// Is reports whether err is, or wraps, a user's mistake.
func Is(err error) bool { return errors.Is(err, Err) }
