package nemesis

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/inject/powerfs"
)

const slowSync = 300 * time.Millisecond

var (
	diskModes    = []string{"binlog-full", "binlog-eio", "binlog-slow", "redo-full", "redo-eio", "redo-slow"}
	diskFailures = map[string]powerfs.Mode{"full": powerfs.NoSpace, "eio": powerfs.SyncError, "slow": powerfs.SlowSync}
)

func isRedoLog(path string) bool {
	return strings.HasPrefix(path, "ib_logfile") || strings.Contains(path, "#ib_redo")
}

func diskError(_ context.Context, in *Injection) error {
	log, trouble, _ := strings.Cut(cmp.Or(in.step.Mode, diskModes[0]), "-")
	failure := powerfs.Failure{Files: cluster.IsBinlog, Mode: diskFailures[trouble], Delay: slowSync}
	if log == "redo" {
		failure.Files = isRedoLog
	}
	failing, err := in.node.FailDisk(failure)
	if err != nil {
		return err
	}
	in.tookEffect = failing.Hit()
	in.heal = func(ctx context.Context) error {
		failing.Stop()
		in.record.Detail = fmt.Sprintf("%d operations", failing.Hits())
		in.landIf(failing.Hits() > 0, "the server did not touch that log")
		switch {
		case failing.Hits() == 0, failure.Mode == powerfs.SlowSync:
			return nil
		case log == "binlog" && failure.Mode == powerfs.NoSpace && in.node.Alive():
			// Every server waits a minute before it looks for space again.
			in.record.Detail += "; killed while it waited for space"
			if err := in.node.Kill(); err != nil {
				return err
			}
		case in.await(ctx, in.node.Died()): // an abort takes a moment
			in.record.Detail += "; the server aborted"
		default:
			return nil
		}
		return in.node.Restart(ctx)
	}
	return nil
}
