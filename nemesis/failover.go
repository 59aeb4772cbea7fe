package nemesis

import "context"

func failover(ctx context.Context, in *Injection) error {
	shard := in.node.Shard()
	if len(shard.Replicas()) == 0 {
		in.miss("no replica is left to promote")
		return nil
	}
	if !in.awaitAim(ctx) {
		return nil
	}
	if !in.Cluster.Semisync() {
		in.record.Permit = "asynchronous replication"
	}
	in.heal = func(ctx context.Context) error {
		successor, err := shard.Promote(ctx)
		if successor != nil {
			in.record.Detail = "promoted " + successor.Name()
			return err
		}
		// With no fit replica, an operator would bring the primary back.
		in.record.Permit = ""
		in.miss("no replica could be promoted: " + err.Error())
		return in.node.Restart(ctx)
	}
	return in.node.Kill()
}
