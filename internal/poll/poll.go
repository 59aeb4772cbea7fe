// Package poll waits on conditions that nothing signals.
package poll

import (
	"context"
	"time"
)

const (
	firstPause = time.Millisecond
	maxPause   = 25 * time.Millisecond
)

// Until calls done, with growing pauses, until it returns true or an error. When the
// limit passes or ctx ends first, it returns the context's error.
func Until(ctx context.Context, limit time.Duration, done func(context.Context) (bool, error)) error {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()

	pause := firstPause
	for {
		ok, err := done(ctx)
		if err != nil {
			return err
		}
		if ok {
			return nil
		}
		if err := Sleep(ctx, pause); err != nil {
			return err
		}
		pause = min(2*pause, maxPause)
	}
}

// Sleep waits for d, or returns ctx's error sooner.
func Sleep(ctx context.Context, d time.Duration) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return ctx.Err()
	case <-ctx.Done():
		return ctx.Err()
	}
}
