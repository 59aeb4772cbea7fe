package runner_test

import (
	"context"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/host/provision"
	"github.com/xachaos/xachaos/internal/mysql/dsn"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/internal/testing/testbed"
	"github.com/xachaos/xachaos/results"
)

// bareStart starts a node of a finished run straight from its kept files, and returns once it takes a session.
func bareStart(ctx context.Context, runDir, node string) (kill func(), err error) {
	install, err := provision.Resolve(ctx, "mysql-9", nil)
	if err != nil {
		return nil, err
	}
	dir := filepath.Join(runDir, rundir.DataDir, node)
	login, err := dsn.Login{OptionFile: dir + "/client.cnf", TLS: "disabled"}.Config()
	if err != nil {
		return nil, err
	}
	options, err := os.ReadFile(filepath.Join(runDir, rundir.NodesDir, node, "my.cnf"))
	if err != nil {
		return nil, err
	}
	_, port, _ := strings.Cut(login.Addr, ":")
	args := []string{"--datadir=" + dir + "/data", "--secure-file-priv=" + dir, "--socket=", "--bind-address=127.0.0.1", "--port=" + port, "--relay-log=relay", "--skip-replica-start"}
	for _, line := range strings.Split(strings.TrimSpace(string(options)), "\n")[2:] {
		args = append(args, "--"+line)
	}
	argv := install.Argv(args...)
	server := exec.CommandContext(ctx, argv[0], argv[1:]...)
	server.Env = install.Env()
	if err := server.Start(); err != nil {
		return nil, err
	}
	return func() { _, _ = server.Process.Kill(), server.Wait() }, poll.Until(ctx, time.Minute, func(ctx context.Context) (bool, error) {
		s, err := session.Dial(ctx, login)
		if err == nil {
			s.Close()
		}
		return err == nil, nil
	})
}

// BenchmarkKillRound gives the time of a whole round over that of the server's bare restart after SIGKILL.
func BenchmarkKillRound(b *testing.B) {
	const rounds = 10
	var harness, bare, rebuilding float64
	for b.Loop() {
		options := bank(b, "mysql-9", "faults=kill", fmt.Sprint("rounds=", rounds))
		options.KeepData = true
		result, dir := testbed.Run(b, options)
		harness += result.Stats.Seconds - result.Stats.SetupSeconds - result.Stats.RebuildSeconds
		rebuilding += result.Stats.RebuildSeconds
		began := time.Now()
		for range rounds {
			kill, err := bareStart(b.Context(), dir, "db1")
			must(b, err)
			kill()
		}
		bare += time.Since(began).Seconds()
	}
	b.ReportMetric(harness/bare, "round/restart")
	b.ReportMetric(bare/rounds/float64(b.N), "restart-s")
	b.ReportMetric(rebuilding, "rebuild-s")
}

// BenchmarkClusterStart gives the time to a ready 4 + 4 cluster over that of eight bare servers side by side.
func BenchmarkClusterStart(b *testing.B) {
	var harness, bare float64
	for b.Loop() {
		options := bank(b, "mysql-9", "faults=none", "shards=4", "duration=1ms")
		options.KeepData = true
		result, dir := testbed.Run(b, options)
		harness += result.Stats.SetupSeconds
		var starts errgroup.Group
		kills, began := make([]func(), 8), time.Now()
		for i := range kills {
			starts.Go(func() (err error) {
				kills[i], err = bareStart(b.Context(), dir, cluster.NodeNames(i/2, 1)[i%2])
				return err
			})
		}
		must(b, starts.Wait())
		bare += time.Since(began).Seconds()
		for _, kill := range kills {
			kill()
		}
	}
	b.ReportMetric(harness/bare, "cluster/bare")
	b.ReportMetric(bare/float64(b.N), "bare-s")
}

var peakMemory = regexp.MustCompile(`VmHWM:\s*(\d+) kB`)

// measure runs xachaos and returns its time and its own peak memory, which leaves out the servers'.
func measure(b *testing.B, binary string, args ...string) (seconds, megabytes float64) {
	b.Helper()
	cmd, began := exec.CommandContext(b.Context(), binary, args...), time.Now()
	must(b, cmd.Start())
	done := make(chan error)
	go func() { done <- cmd.Wait() }()
	for {
		status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", cmd.Process.Pid)) // it may just have exited
		if match := peakMemory.FindSubmatch(status); match != nil {
			kilobytes, _ := strconv.ParseFloat(string(match[1]), 64)
			megabytes = kilobytes / 1000
		}
		select {
		case err := <-done:
			must(b, err)
			return time.Since(began).Seconds(), megabytes
		case <-time.After(10 * time.Millisecond):
		}
	}
}

// BenchmarkTenTimesTheTransfers gives the cost of a long run over that of one a tenth as long.
func BenchmarkTenTimesTheTransfers(b *testing.B) {
	const checks = 5 // noise only ever adds time, so the quickest counts
	binary := filepath.Join(b.TempDir(), "xachaos")
	must(b, exec.CommandContext(b.Context(), "go", "build", "-o", binary, "../../../cmd/xachaos").Run())
	for b.Loop() {
		var transfers, runMemory, checkTime, checkMemory [2]float64
		for i, rounds := range []string{"4", "40"} {
			dir := filepath.Join(b.TempDir(), "run")
			_, runMemory[i] = measure(b, binary, "run", "--server", "mariadb-11", "--faults", "none", "--rounds", rounds, "--out", dir)
			checkTime[i] = math.Inf(1)
			for range checks {
				seconds, megabytes := measure(b, binary, "check", dir)
				checkTime[i], checkMemory[i] = min(checkTime[i], seconds), max(checkMemory[i], megabytes)
			}
			var result results.Result
			must(b, rundir.ReadJSON(filepath.Join(dir, rundir.ResultFile), &result))
			transfers[i] = float64(result.Stats.Committed)
		}
		b.ReportMetric(transfers[1]/transfers[0], "x-transfers")
		b.ReportMetric(checkTime[1]/checkTime[0], "x-check-time")
		b.ReportMetric(10*(checkTime[1]/transfers[1])/(checkTime[0]/transfers[0]), "x-check-time-at-10")
		b.ReportMetric(transfers[1]/checkTime[1], "checked/s")
		b.ReportMetric(runMemory[1]/runMemory[0], "x-run-memory")
		b.ReportMetric(checkMemory[1]/checkMemory[0], "x-check-memory")
		b.ReportMetric(runMemory[1], "run-MB")
		b.ReportMetric(checkMemory[1], "check-MB")
	}
}
