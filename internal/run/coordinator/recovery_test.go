package coordinator_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/evidence/decisionlog"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/run/coordinator"
	"github.com/xachaos/xachaos/internal/testing/need"
	"github.com/xachaos/xachaos/xa"
)

type bench struct {
	*cluster.Cluster
	dir string
}

func newBench(t *testing.T) bench {
	t.Helper()
	need.Servers(t)
	server, err := cluster.Resolve(t.Context(), "mariadb-10.11", nil)
	if err != nil {
		t.Fatal(err)
	}
	b := bench{dir: t.TempDir()}
	b.Cluster, err = cluster.Start(t.Context(), cluster.Config{
		Server: server, Shards: 2, DataDir: filepath.Join(b.dir, "data"), LogDir: b.dir, Clock: func() time.Duration { return 1 },
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := b.Close(); err != nil {
			t.Error(err)
		}
	})
	for _, shard := range b.Shards() {
		err = errors.Join(err, shard.Primary().Admin(t.Context(), func(s *session.Session) error {
			return s.Run(t.Context(), "CREATE DATABASE d", "CREATE TABLE d.t (id INT PRIMARY KEY)")
		}))
	}
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func (b bench) config(prefix string) coordinator.Config {
	return coordinator.Config{
		Shards: []coordinator.Shard{b.Shards()[0], b.Shards()[1]}, Database: "d", LogPath: filepath.Join(b.dir, prefix+"log"), Prefix: prefix,
		Clock: func() time.Duration { return 1 }, Record: func(xa.Step) {}, Tracker: new(coordinator.Tracker),
	}
}

// state returns, for each shard, whether it has a row and what it lists as prepared.
func (b bench) state(ctx context.Context, id int) (rows []int64, prepared []xa.XID, err error) {
	for _, shard := range b.Shards() {
		err = errors.Join(err, shard.Primary().Admin(ctx, func(s *session.Session) error {
			count, countErr := s.Int(ctx, fmt.Sprintf("SELECT COUNT(*) FROM d.t WHERE id = %d", id))
			xids, listErr := s.Prepared(ctx)
			rows = append(rows, count)
			prepared = append(prepared, xids...)
			return errors.Join(countErr, listErr)
		}))
	}
	return rows, prepared, err
}

func insertEverywhere(ctx context.Context, c *coordinator.Coordinator, xid xa.XID, id int) xa.Outcome {
	txn := c.Begin(xid)
	for _, shard := range []string{"db1", "db2"} {
		s, err := txn.On(ctx, shard)
		if err == nil {
			err = s.Run(ctx, fmt.Sprintf("INSERT INTO t VALUES (%d)", id))
		}
		if err != nil {
			txn.Rollback(ctx)
			return xa.Failed
		}
	}
	outcome, _ := txn.Commit(ctx)
	return outcome
}

// Wherever the coordinator or a session dies, recovery ends with both branches as the log says, and as the client was told.
func TestRecoveryFollowsTheLog(t *testing.T) {
	b, ctx, id := newBench(t), t.Context(), 0
	rapid.Check(t, func(t *rapid.T) {
		id++
		config := b.config(fmt.Sprintf("%d-", id))
		config.Detach = rapid.Bool().Draw(t, "detach")
		c, err := coordinator.Open(config)
		must(t, err)
		phase := rapid.SampledFrom(slices.DeleteFunc(xa.Phases(), func(p xa.Phase) bool { return p == xa.RollingBack })).Draw(t, "phase")
		caught, resume := config.Tracker.Ambush(rapid.SampledFrom([]string{"db1", "db2"}).Draw(t, "shard"), phase)
		told := make(chan xa.Outcome)
		go func(c *coordinator.Coordinator) { told <- insertEverywhere(ctx, c, xa.NewXID(config.Prefix+"x"), id) }(c)
		if moment := <-caught; rapid.Bool().Draw(t, "only the session") {
			moment.Session.Abort()
		} else {
			_, err = c.Crash(rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "tear"), 0)))
			must(t, err)
			c, err = coordinator.Open(config)
			must(t, err)
		}
		resume()
		outcome := <-told
		limited, cancel := context.WithTimeout(ctx, time.Minute)
		defer cancel()
		must(t, errors.Join(c.Recover(limited), c.Close()))

		file, err := os.Open(config.LogPath)
		must(t, err)
		log, err := decisionlog.ReadOwn(file)
		must(t, errors.Join(err, file.Close()))
		rows, prepared, err := b.state(ctx, id)
		must(t, err)
		decided := int64(len(log.Decisions))
		if !slices.Equal(rows, []int64{decided, decided}) || len(prepared) > 0 || (outcome == xa.OK && decided == 0) || (outcome == xa.Failed && decided == 1) {
			t.Fatalf("told %s with %d decisions, but rows are %v and prepared %v", outcome, decided, rows, prepared)
		}
	})
}

func must(t rapid.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A branch whose owner the coordinator cannot find answers XAER_NOTA. That is reported, and retried.
func TestUnknownXIDIsNotTakenForDone(t *testing.T) {
	b, ctx := newBench(t), t.Context()
	owner, err := b.Shards()[0].Dial(ctx)
	must(t, err)
	stranger, err := b.Shards()[1].Dial(ctx)
	must(t, err)
	must(t, owner.Run(ctx, "XA START 'p-x'", "INSERT INTO d.t VALUES (1)", "XA END 'p-x'", "XA PREPARE 'p-x'"))
	must(t, stranger.Run(ctx, "XA START 'other'", "INSERT INTO d.t VALUES (1)", "XA END 'other'", "XA PREPARE 'other'"))
	stranger.Close()

	config := b.config("p-")
	limited, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	refusals := make(chan xa.Step, 1000)
	config.Record = func(step xa.Step) { refusals <- step }
	c, err := coordinator.Open(config)
	must(t, err)
	go func() {
		for range 6 {
			<-refusals
		}
		cancel()
	}()
	if err := c.Recover(limited); !errors.Is(err, coordinator.ErrUnfinished) {
		t.Errorf("with the owner alive, Recover gave %v", err)
	}
	owner.Close()
	must(t, errors.Join(c.Recover(ctx), c.Close()))
	if _, prepared, err := b.state(ctx, 1); err != nil || !slices.Equal(prepared, []xa.XID{xa.NewXID("other")}) {
		t.Errorf("want only the stranger's branch left, got %v (%v)", prepared, err)
	}
}
