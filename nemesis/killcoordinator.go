package nemesis

import (
	"context"
	"fmt"

	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/internal/text/english"
)

const coordinatorNode = "coordinator"

func checkCoordinatorMode(mode string) error {
	if mode != faultname.Linger {
		return english.Unknown("mode", mode, []string{faultname.Linger})
	}
	return nil
}

func killCoordinatorNeeds(mode string) Needs { return Needs{Bank: true, Wire: mode != ""} }

func killCoordinator(ctx context.Context, in *Injection) error {
	if watched, ok := in.Traffic.(watchedTraffic); ok {
		return in.killProcess(ctx, watched)
	}
	if !in.awaitAim(ctx) {
		return nil
	}
	in.record.Node = coordinatorNode
	in.record.Phases = in.census("")
	lost, err := in.Traffic.KillCoordinator(in.rng)
	if lost > 0 {
		in.record.Detail = fmt.Sprintf("its log lost %d unsynced bytes", lost)
	}
	return err
}

// killProcess kills an app, its helper or a proxy, and starts it again.
func (in *Injection) killProcess(ctx context.Context, watched watchedTraffic) error {
	done := watched.TakeTurn()
	defer done()
	if in.step.Aim != "" {
		if _, caught := in.catchInPhase(ctx, "", in.step.Aim); !caught {
			return nil
		}
	}
	in.land()
	in.record.Node = coordinatorNode
	in.record.Phases = in.census("")

	lingers := in.step.Mode != ""
	if lingers {
		endSessions := in.tap().KeepSessions()
		defer endSessions()
	}
	if err := watched.Kill(in.step.Name == faultname.KillHelper); err != nil {
		return err
	}
	// A held connection would hide its sender's death from the server.
	in.releaseBranch()
	if err := watched.Restart(context.WithoutCancel(ctx)); err != nil {
		return err
	}
	if lingers {
		_ = poll.Sleep(ctx, in.step.Lasts) // an interrupt only shortens the fault
	}
	return nil
}
