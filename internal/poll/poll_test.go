package poll_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/xachaos/xachaos/internal/poll"
)

func TestATimeoutSaysHowLongTheWaitWas(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		never := func(context.Context) (bool, error) { return false, nil }
		cutShort := func(ctx context.Context) (bool, error) {
			<-ctx.Done()
			return false, fmt.Errorf("ask db1: %w", ctx.Err())
		}
		for want, err := range map[string]error{
			"gave up after 20s":                   poll.Until(t.Context(), 20*time.Second, never),
			"ask db1: gave up after 3s":           poll.Until(t.Context(), 3*time.Second, cutShort),
			"waited 20s in vain for db1 to start": poll.For(t.Context(), "db1 to start", 20*time.Second, never),
		} {
			if !errors.Is(err, context.DeadlineExceeded) || err.Error() != want {
				t.Errorf("got %v, want a timeout that says %q", err, want)
			}
		}
	})
}

func TestAnInterruptIsNoTimeout(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	err := poll.For(ctx, "nothing", time.Hour, func(context.Context) (bool, error) { return false, nil })
	if !errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
}
