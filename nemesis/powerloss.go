package nemesis

import (
	"context"
	"fmt"

	"github.com/xachaos/xachaos/internal/inject/powerfs"
)

func powerLoss(ctx context.Context, in *Injection) error {
	lenience, err := in.node.Lenience(ctx)
	if err != nil {
		return err
	}
	if !in.awaitAim(ctx) {
		return nil
	}
	in.record.Permit = lenience.PowerLoss
	return in.cutPower(in.step.Mode == "partial")
}

func (in *Injection) cutPower(partial bool) error {
	in.heal = in.node.Restart
	dropped, err := in.node.PowerOff(powerfs.Loss{Partial: partial, Seed: in.step.Seed})
	in.record.Detail = fmt.Sprintf("%d unsynced bytes lost in %d files", dropped.Bytes, dropped.Files)
	return err
}
