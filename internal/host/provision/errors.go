package provision

import (
	"errors"
	"fmt"
)

var (
	// ErrBadSpec marks a user's mistake: an unknown name, a missing path,
	// something that is not a server, or a damaged or unsafe tarball.
	ErrBadSpec = errors.New("bad server")

	// ErrUnavailable marks something that this host has no way to fetch. The
	// message says how to get it.
	ErrUnavailable = errors.New("not available on this host")
)

// classifiedError matches its class under errors.Is without repeating the
// class's text in a message that already says more.
type classifiedError struct {
	cause error
	class error // ErrBadSpec or ErrUnavailable
}

func (e classifiedError) Error() string   { return e.cause.Error() }
func (e classifiedError) Unwrap() []error { return []error{e.cause, e.class} }

func badSpec(format string, args ...any) error {
	return classifiedError{cause: fmt.Errorf(format, args...), class: ErrBadSpec}
}

func unavailable(format string, args ...any) error {
	return classifiedError{cause: fmt.Errorf(format, args...), class: ErrUnavailable}
}
