package runner_test

import (
	"context"
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/run/coordinator"
	"github.com/xachaos/xachaos/internal/testing/testbed"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

func TestAServerThatIsStoppedForGoodIsHungAndTheRunGoesOn(t *testing.T) {
	t.Parallel()
	for victim, server := range map[string]string{"db1": "mysql-9", "db2-replica": "mariadb-11"} {
		t.Run(victim, func(t *testing.T) {
			t.Parallel()
			options := bank(t, server, "faults=none", "rounds=2", "shards=2", "replicas=1")
			options.Meddle = func(ctx context.Context, c *cluster.Cluster, _ *coordinator.Tracker, round int) {
				if round == 1 {
					must(t, stopForGood(ctx, c.Node(victim)))
				}
			}
			result, _ := testbed.Run(t, options)
			wantVerdict(t, result, results.Violation)
			if len(result.Findings) != 1 || result.Findings[0].Kind != xa.ServerHung || result.Findings[0].Node != victim {
				t.Errorf("want only the hang of %s, got %s", victim, result.Summary)
			}
			if len(result.Gaps) > 0 || result.Stats.Rounds != 2 {
				t.Errorf("want two rounds and no gap, got %d and %v", result.Stats.Rounds, result.Gaps)
			}
		})
	}
}

// stopForGood sends SIGSTOP behind the cluster's back.
func stopForGood(ctx context.Context, node *cluster.Node) error {
	return node.Admin(ctx, func(s *session.Session) error {
		path, err := s.Value(ctx, "SELECT @@pid_file")
		if err != nil {
			return err
		}
		text, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		pid, err := strconv.Atoi(strings.TrimSpace(string(text)))
		if err != nil {
			return err
		}
		return syscall.Kill(pid, syscall.SIGSTOP)
	})
}
