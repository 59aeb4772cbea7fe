package workload

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/run/coordinator"
	"github.com/xachaos/xachaos/internal/testing/need"
	"github.com/xachaos/xachaos/xa"
)

// turn is short, and the two sides alternate, so that a noisy host slows both alike.
const turn = 2 * time.Second

// BenchmarkAgainstBareLoop gives the bank's transfers per second over those of a
// loop that sends the same statements with no history and no decision log.
func BenchmarkAgainstBareLoop(b *testing.B) {
	need.Servers(b)
	ctx := b.Context()
	dir := b.TempDir()
	began := time.Now()
	clock := func() time.Duration { return time.Since(began) }
	must := func(err error) {
		if err != nil {
			b.Fatal(err)
		}
	}
	server, err := cluster.Resolve(ctx, "mysql-9", nil)
	must(err)
	c, err := cluster.Start(ctx, cluster.Config{
		Server: server, Shards: 2, DataDir: filepath.Join(dir, "data"), LogDir: dir, Clock: clock, ClientTimeout: time.Minute,
	})
	must(err)
	defer func() { must(c.Close()) }()
	bank := NewBank(Config{Shards: 2, Accounts: 50, Clients: 8, Schema: "plain", Local: 20, Clock: clock})
	var shards []coordinator.Shard
	for i, shard := range c.Shards() {
		shards = append(shards, shard)
		must(shard.Primary().Admin(ctx, func(s *session.Session) error {
			return cmp.Or(s.Run(ctx, "CREATE DATABASE "+Database), bank.Setup(ctx, s, i))
		}))
	}
	var bare int64
	for round := 1; b.Loop(); round++ {
		w, err := (&rundir.Dir{Path: dir}).BeginRound(round)
		must(err)
		load, err := bank.Start(round, shards, w, w.LogPath())
		must(err)
		time.Sleep(turn)
		must(cmp.Or(load.Close(), w.Abandon()))
		committed, err := bareLoop(ctx, bank, shards)
		must(err)
		bare += committed
	}
	b.ReportMetric(float64(bank.Committed())/float64(bare), "bank/bare")
	b.ReportMetric(float64(bare)/turn.Seconds()/float64(b.N), "bare-transfers/s")
}

func bareLoop(ctx context.Context, bank *Bank, shards []coordinator.Shard) (int64, error) {
	var (
		committed atomic.Int64
		clients   errgroup.Group
	)
	deadline := time.Now().Add(turn)
	for range bank.config.Clients {
		clients.Go(func() error {
			sessions := map[string]*session.Session{}
			for _, shard := range shards {
				s, err := shard.Dial(ctx)
				if err != nil {
					return err
				}
				defer s.Close()
				sessions[shard.Name()] = s
				if err := s.Run(ctx, "USE "+Database); err != nil {
					return err
				}
			}
			for ctx := context.WithoutCancel(ctx); time.Now().Before(deadline); {
				op := bank.config.plan(bank.lastID.Add(1), shardName)
				if err := bareOperation(ctx, sessions, &op); err != nil {
					return err
				}
				if op.Type == xa.Transfer && (op.ending == commit || op.ending == commitLocally) {
					committed.Add(1)
				}
			}
			return nil
		})
	}
	err := clients.Wait()
	return committed.Load(), err
}

func bareOperation(ctx context.Context, sessions map[string]*session.Session, op *planned) (err error) {
	switch op.Type {
	case xa.Read:
		return readAccount(ctx, sessions[op.Legs[0].Shard], &op.Legs[0], "")
	case xa.ReadTotal:
		const sum = "SELECT SUM(balance) FROM accounts LOCK IN SHARE MODE"
		return cmp.Or(sessions["db1"].Run(ctx, "BEGIN", sum), sessions["db2"].Run(ctx, "BEGIN", sum, "COMMIT"), sessions["db1"].Run(ctx, "COMMIT"))
	case xa.Transfer:
	}
	xid := xa.NewXID(fmt.Sprint("bare-", op.ID))
	var branches []*session.Session
	for i := range op.Legs {
		s := sessions[op.Legs[i].Shard]
		if i == 0 || op.Legs[i].Shard != op.Legs[i-1].Shard {
			begin := xa.Start.SQL(xid)
			if op.ending == commitLocally {
				begin = "BEGIN"
			}
			branches, err = append(branches, s), cmp.Or(err, s.Run(ctx, begin))
		}
		err = cmp.Or(err, applyLeg(ctx, s, op.ID, &op.Legs[i]))
	}
	phases := map[ending][][]xa.Verb{
		commit:           {{xa.End, xa.Prepare}, {xa.Commit}},
		commitLocally:    {{xa.LocalCommit}},
		rollBackEarly:    {{xa.End, xa.Rollback}},
		rollBackPrepared: {{xa.End, xa.Prepare}, {xa.Rollback}},
	}[op.ending]
	if op.ending == commit && len(branches) == 1 {
		phases = [][]xa.Verb{{xa.End, xa.OnePhase}}
	}
	for _, verbs := range phases {
		for _, s := range branches {
			for _, verb := range verbs {
				err = cmp.Or(err, s.Run(ctx, verb.SQL(xid)))
			}
		}
	}
	return err
}
