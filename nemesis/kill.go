package nemesis

import (
	"context"
	"errors"

	"github.com/xachaos/xachaos/internal/inject/crashpoint"
)

func killNeeds(recoveryPlace string) Needs { return Needs{Kills: true, Trace: recoveryPlace != ""} }

func checkRecoveryPlace(place string) error {
	_, err := crashpoint.Parse(place)
	return err
}

func kill(ctx context.Context, in *Injection) error {
	lenience, err := in.node.Lenience(ctx)
	if err != nil {
		return err
	}
	if !in.awaitAim(ctx) {
		return nil
	}
	in.record.Permit = lenience.Kill
	in.heal = in.node.Restart
	if in.step.Mode != "" {
		in.heal = in.killAgainInRecovery
	}
	return in.node.Kill()
}

// killAgainInRecovery kills the restarting server at the step's crash point, and then restarts it for good.
func (in *Injection) killAgainInRecovery(ctx context.Context) error {
	place := in.step.Mode
	reached, crashErr := in.node.CrashRecovery(ctx, place)
	if errors.Is(crashErr, crashpoint.ErrMissing) {
		crashErr = nil // a miss, and no failure
	}
	in.landIf(reached, "recovery did not come to "+place)
	restartErr := in.node.Restart(ctx)
	return errors.Join(crashErr, restartErr)
}
