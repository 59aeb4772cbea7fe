package nemesis

import (
	"context"
	"fmt"
)

func killCoordinator(ctx context.Context, in *Injection) error {
	if !in.awaitAim(ctx) {
		return nil
	}
	in.record.Node = "coordinator"
	in.record.Phases = in.Traffic.Tracker().Census("") // of all shards
	lost, err := in.Traffic.KillCoordinator(in.rng)
	if lost > 0 {
		in.record.Detail = fmt.Sprintf("its log lost %d unsynced bytes", lost)
	}
	return err
}
