package nemesis

import "context"

func rotate(ctx context.Context, in *Injection) error {
	if !in.awaitAim(ctx) {
		return nil
	}
	// A rotation may wait for the branch that it was aimed at.
	in.releaseBranch()
	if err := in.node.Rotate(ctx); err != nil {
		in.miss(err.Error())
	}
	return nil
}
