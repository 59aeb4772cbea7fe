package nemesis

import "context"

func restart(ctx context.Context, in *Injection) error {
	if !in.awaitAim(ctx) {
		return nil
	}
	in.heal = in.node.Restart
	// An interrupt must not turn a clean shutdown into a kill.
	return in.node.Shutdown(context.WithoutCancel(ctx))
}
