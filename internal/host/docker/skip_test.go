package docker_test

import (
	"context"
	"database/sql"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	"github.com/xachaos/xachaos/internal/host/docker"
	"github.com/xachaos/xachaos/internal/inject/crashpoint"
	"github.com/xachaos/xachaos/internal/poll"
)

func TestSkipReachesAContainer(t *testing.T) {
	_, reference := needImage(t)
	if runtime.GOARCH != "amd64" {
		t.Skip("crash points need x86-64")
	}
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	image, err := docker.Open(ctx, reference, nil)
	check(t, err)

	dir, err := os.MkdirTemp("", "skip") //nolint:usetesting // t.TempDir is too long for a socket's path.
	check(t, err)
	defer func() { check(t, os.RemoveAll(dir)) }()
	dataDir := filepath.Join(dir, "data")
	socket := filepath.Join(dir, "sock")
	check(t, image.Server.Initialize(ctx, dataDir))

	spec := docker.Spec{
		Cluster: fmt.Sprint("skip-", os.Getpid()),
		Node:    "server",
		Args: []string{
			"--datadir=" + dataDir, "--tmpdir=" + dir, "--socket=" + socket, "--skip-networking",
			"--log-bin=binlog", "--sync-binlog=1", "--server-id=1",
		},
		Dir:     dir,
		LogFile: filepath.Join(dir, "log"),
	}
	server, err := image.Launch(ctx, spec)
	check(t, err)
	defer func() { check(t, image.CleanUp(spec.Cluster)) }()
	db, err := sql.Open("mysql", "root@unix("+socket+")/")
	check(t, err)
	defer func() { _ = db.Close() }()
	check(t, poll.Until(ctx, time.Minute, func(ctx context.Context) (bool, error) { return db.PingContext(ctx) == nil, nil }))

	trap, err := crashpoint.Parse("before-binlog-sync")
	check(t, err)
	trap.Skip = 2
	hold, err := server.Arm(ctx, trap)
	check(t, err)

	answers := make(chan error, 1)
	for n := 1; n <= 3; n++ {
		go func() {
			_, err := db.ExecContext(ctx, fmt.Sprint("CREATE DATABASE d", n))
			answers <- err
		}()
		held := false
		select {
		case err := <-answers:
			check(t, err)
		case <-hold.Reached():
			held = true
		}
		if held != (n == 3) {
			t.Fatalf("statement %d: held = %t", n, held)
		}
	}
	check(t, hold.Release(ctx))
	check(t, <-answers)
}
