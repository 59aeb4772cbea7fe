package poll

import (
	"context"
	"errors"
	"strings"
	"time"
)

// timeout is a context.DeadlineExceeded in words that say how long the wait was.
type timeout struct {
	text string
	err  error
}

func (t *timeout) Error() string { return t.text }
func (t *timeout) Unwrap() error { return t.err }

// Timeout returns an error with this text that counts as context.DeadlineExceeded.
func Timeout(text string) error { return &timeout{text: text, err: context.DeadlineExceeded} }

// WithLimit is context.WithTimeout with a cause that names the limit. Explain puts that cause into an error.
func WithLimit(ctx context.Context, limit time.Duration) (context.Context, context.CancelFunc) {
	return context.WithTimeoutCause(ctx, limit, Timeout("gave up after "+limit.String()))
}

// Explain replaces "context deadline exceeded" in the text of err with the reason for which ctx has ended.
func Explain(ctx context.Context, err error) error {
	cause := context.Cause(ctx)
	if cause == nil || !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return &timeout{text: strings.ReplaceAll(err.Error(), context.DeadlineExceeded.Error(), cause.Error()), err: err}
}
