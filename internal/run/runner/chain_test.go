package runner_test

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/internal/run/coordinator"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/testing/testbed"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

const (
	chainMiddle = "db1-replica"
	chainEnd    = "db1-replica2"
)

func chain(t *testing.T, server string, overrides ...string) runner.Options {
	t.Helper()
	return bank(t, server, append(overrides, "topology=chain", "replicas=2", "shards=1")...)
}

func TestSabotageOfAChainIsPlacedOnTheFirstWrongLink(t *testing.T) {
	const addAccount = "INSERT INTO xachaos.accounts VALUES (%d, 1, 0)"
	type sabotage struct{ node, statement string }
	rounds := [][]sabotage{
		{{chainMiddle, fmt.Sprintf(addAccount, 100000)}},
		{{chainEnd, fmt.Sprintf(addAccount, 100000)}},
		{{chainMiddle, fmt.Sprintf(addAccount, 100000)}, {chainEnd, fmt.Sprintf(addAccount, 100001)}},
		{{chainMiddle, "DELETE FROM xachaos.accounts"}},
		{},
	}
	options := chain(t, "mariadb-11", "faults=rotate", fmt.Sprint("rounds=", len(rounds)))
	options.Meddle = func(ctx context.Context, c *cluster.Cluster, _ *coordinator.Tracker, round int) {
		for _, sabotage := range rounds[round-1] {
			must(t, c.Node(sabotage.node).Admin(ctx, func(s *session.Session) error {
				return s.Run(ctx, "SET sql_log_bin = 0", sabotage.statement)
			}))
		}
	}
	result, _ := testbed.Run(t, options)

	var got []string
	for _, f := range result.Findings {
		got = append(got, fmt.Sprint(f.Round, " ", f.Kind, " ", f.Node))
	}
	want := []string{
		"1 replica-diverged db1-replica",
		"2 replica-diverged db1-replica2",
		"3 replica-diverged db1-replica",
		"3 replica-diverged db1-replica2",
		"4 replica-stopped db1-replica",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Fatalf("want one finding for each sabotage, and a clean last round:\n%s", diff)
	}
	reachesEnd := slices.ContainsFunc(result.Findings[0].Consequences, func(c xa.Consequence) bool { return c.Node == chainEnd })
	if !reachesEnd || len(result.Gaps) > 0 {
		t.Errorf("want a consequence at the chain's end and no gap, got %v and %v", result.Findings[0].Consequences, result.Gaps)
	}
}

func TestAChainFailsOverToItsMiddle(t *testing.T) {
	options := chain(t, "mysql-9", "faults=failover", "semisync=true", "rounds=2")
	options.Meddle = func(ctx context.Context, c *cluster.Cluster, _ *coordinator.Tracker, _ int) {
		// The second round shows that a rebuilt shard is a chain again.
		must(t, c.Node(chainEnd).Admin(ctx, func(s *session.Session) error {
			const middleID = "101"
			return poll.Until(ctx, time.Minute, func(ctx context.Context) (bool, error) {
				channels, err := s.ReplicaStatus(ctx)
				return len(channels) == 1 && channels[0].UpstreamID == middleID, err
			})
		}))
		if upstream := c.Node(chainEnd).Upstream().Name(); upstream != chainMiddle {
			t.Errorf("the chain's end follows %s", upstream)
		}
	}
	result, _ := testbed.Run(t, options)
	wantVerdict(t, result, results.Consistent)
}
