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
	if err != nil || !in.aim(ctx) {
		return err
	}
	in.record.Permit, in.heal = lenience.Kill, in.node.Restart
	if place := in.step.Mode; place != "" {
		in.heal = func(ctx context.Context) error {
			reached, err := in.node.CrashRecovery(ctx, place)
			if errors.Is(err, crashpoint.ErrMissing) {
				err = nil
			}
			in.landIf(reached, "recovery did not come to "+place)
			return errors.Join(err, in.node.Restart(ctx))
		}
	}
	return in.node.Kill()
}
