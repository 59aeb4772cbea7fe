// Package poll waits on conditions that nothing signals.
package poll

import (
	"context"
	"time"
)

const (
	firstPause   = time.Millisecond
	longestPause = 25 * time.Millisecond
)

// Until calls done, ever less often, until it says yes or fails, or until the limit or ctx ends.
func Until(ctx context.Context, limit time.Duration, done func(context.Context) (bool, error)) error {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		if ok, err := done(ctx); ok || err != nil {
			return err
		}
		if err := Sleep(ctx, pause); err != nil {
			return err
		}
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
