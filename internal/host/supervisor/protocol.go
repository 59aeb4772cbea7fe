package supervisor

import (
	"errors"
	"os"

	"github.com/xachaos/xachaos/internal/inject/crashpoint"
)

// The control channel carries one JSON value per line: requests one way, events the other. The first request is
// opStart. Signals travel by name, because their numbers differ between a macOS host and its Linux containers.

type op string

const (
	opStart    op = "start"
	opSignal   op = "signal"
	opArm      op = "arm"
	opRelease  op = "release"
	opActivity op = "activity"
)

type request struct {
	ID     uint64           `json:"id"`
	Op     op               `json:"op"`
	Spec   *Spec            `json:"spec,omitempty"`
	Signal string           `json:"signal,omitempty"`
	Trap   *crashpoint.Trap `json:"trap,omitempty"`
}

// An event is a reply, the news that the armed place was reached, or the server's exit, which is the last event.
type event struct {
	ReplyTo  uint64       `json:"reply_to,omitempty"`
	Error    *remoteError `json:"error,omitempty"`
	PID      int          `json:"pid,omitempty"`
	Reached  bool         `json:"reached,omitempty"`
	Activity *Activity    `json:"activity,omitempty"`
	Exit     *exitEvent   `json:"exit,omitempty"`
}

type exitEvent struct {
	Code   int    `json:"code"`
	Signal string `json:"signal,omitempty"`
}

// A remoteError keeps errors.Is working across the channel.
type remoteError struct {
	Text        string `json:"text"`
	Missing     bool   `json:"missing,omitempty"`
	Exited      bool   `json:"exited,omitempty"`
	Unsupported bool   `json:"unsupported,omitempty"`
}

func toRemote(err error) *remoteError {
	if err == nil {
		return nil
	}
	return &remoteError{
		Text:        err.Error(),
		Missing:     errors.Is(err, crashpoint.ErrMissing),
		Exited:      errors.Is(err, os.ErrProcessDone),
		Unsupported: errors.Is(err, crashpoint.ErrUnsupported),
	}
}

func (e *remoteError) Error() string { return e.Text }

func (e *remoteError) Is(target error) bool {
	switch target {
	case crashpoint.ErrMissing:
		return e.Missing
	case crashpoint.ErrUnsupported:
		return e.Unsupported
	case os.ErrProcessDone:
		return e.Exited
	default:
		return false
	}
}
