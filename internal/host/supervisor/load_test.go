//go:build linux && amd64

//nolint:thelper // These are subtests, and a failure should name their own lines.
package supervisor_test

import (
	"context"
	"flag"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/xachaos/xachaos/internal/inject/crashpoint"
)

const (
	loadClients = 4
	firstLoadID = 1_000_000
)

var everyServer = flag.Bool("full", false, "make 1,000 holds on every server, not only on mysql-9")

// A load runs the attached scripts over and over, on sessions that come and go.
type load struct {
	stopping  atomic.Bool
	lastID    atomic.Int64
	committed atomic.Int64
}

func (l *load) client(ctx context.Context, s *server) error {
	for !l.stopping.Load() {
		conn, err := s.db.Conn(ctx)
		if err != nil {
			return err
		}
		for _, sc := range scripts {
			if sc.reconnect {
				continue
			}
			id := firstLoadID + int(l.lastID.Add(1))
			for _, statement := range slices.Concat(sc.setUp, []string{sc.last, sc.cleanUp}) {
				if statement == "" {
					continue
				}
				if _, err := conn.ExecContext(ctx, fill(statement, id)); err != nil {
					return fmt.Errorf("%s: %w", fill(statement, id), err)
				}
			}
			if sc.statement != "rollback" {
				l.committed.Add(1)
			}
		}
		if err := conn.Close(); err != nil {
			return err
		}
	}
	return nil
}

func testHoldsUnderLoad(t *testing.T, s *server) {
	holds := 1000
	if !*everyServer && s.name != "mysql-9" {
		holds = 100
	}
	places := []string{"after-binlog-write", "before-redo-sync", "return:ha_commit_trans"}
	for _, place := range crashpoint.Places() {
		if place.Statement != "recovery" && exists(s.name, place) {
			places = append(places, place.Name)
		}
	}
	// With no thread cache, every session is a thread that starts or exits while a trap is armed.
	execute(t, s.session(t), "SET GLOBAL thread_cache_size=0")
	var l load
	clients, ctx := errgroup.WithContext(t.Context())
	for range loadClients {
		clients.Go(func() error { return l.client(ctx, s) })
	}

	var arming, releasing []time.Duration
	start := time.Now()
	for i := range holds {
		place := places[i%len(places)]
		if i%5 == 0 {
			must(t, s.arm(t, place).Release(deadline(t))) // races the release against the hit
		}
		began := time.Now()
		hold := s.arm(t, place)
		arming = append(arming, time.Since(began))
		select {
		case <-hold.Reached():
		case <-ctx.Done():
			t.Fatalf("hold %d at %s: a client failed: %v", i, place, context.Cause(ctx))
		case <-time.After(patience):
			t.Fatalf("hold %d: %s was not reached", i, place)
		}
		began = time.Now()
		must(t, hold.Release(deadline(t)))
		releasing = append(releasing, time.Since(began))
	}
	elapsed := time.Since(start)
	l.stopping.Store(true)
	must(t, clients.Wait())

	if !allThreads(s.PID(), "TracerPid", "0\n") {
		t.Error("a thread is still traced")
	}
	var rows int64
	must(t, s.db.QueryRowContext(deadline(t), fmt.Sprint("SELECT COUNT(*) FROM test.t WHERE id>", firstLoadID)).Scan(&rows))
	if rows != l.committed.Load() {
		t.Errorf("%d rows after %d commits", rows, l.committed.Load())
	}
	slices.Sort(arming)
	slices.Sort(releasing)
	t.Logf("%d holds in %v over %d transactions; arm: median %v, worst %v; release: median %v, worst %v",
		holds, elapsed, l.lastID.Load(), arming[holds/2], arming[holds-1], releasing[holds/2], releasing[holds-1])
}
