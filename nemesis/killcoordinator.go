package nemesis

import (
	"context"
	"fmt"
)

func killCoordinator(ctx context.Context, in *Injection) error {
	if !in.aim(ctx) {
		return nil
	}
	in.record.Node, in.record.Phases = "coordinator", in.Traffic.Tracker().Census("")
	lost, err := in.Traffic.KillCoordinator(in.rng)
	if lost > 0 {
		in.record.Detail = fmt.Sprintf("its log lost %d unsynced bytes", lost)
	}
	return err
}
