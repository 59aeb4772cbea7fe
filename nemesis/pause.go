package nemesis

import "context"

func pauseNeeds(mode string) Needs {
	return Needs{Replica: mode == "replica", OnReplica: mode == "replica", Signals: true, Impatience: true}
}

func pause(ctx context.Context, in *Injection) error {
	if !in.awaitAim(ctx) {
		return nil
	}
	in.heal = func(context.Context) error { return in.node.Resume() }
	return in.node.Pause()
}
