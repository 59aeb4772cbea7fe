package nemesis

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/xachaos/xachaos/internal/inject/wire"
)

const linkDelay = 30 * time.Millisecond

// A mode without a prefix cuts the clients' link. "mid-group" cuts the replicas' inside an XA group.
var partitionModes = []string{
	"silent", "reset", "delay", "replica-silent", "replica-reset", "replica-delay", "mid-group-silent", "mid-group-reset",
}

func partitionNeeds(mode string) Needs {
	return Needs{Links: true, Impatience: true, Replica: strings.Contains(mode, "-")}
}

func partition(ctx context.Context, in *Injection) error {
	mode := in.step.Mode
	link := in.node.ClientLink()
	if partitionNeeds(mode).Replica {
		link = in.node.ReplicationLink()
	}
	cut := wire.Cut{
		Mode:     wire.Silent,
		MidGroup: strings.HasPrefix(mode, "mid-group"),
		Plain:    !in.node.Shard().Topology().LogsPrepares,
	}
	if strings.HasSuffix(mode, "reset") {
		cut.Mode = wire.Reset
	} else if strings.HasSuffix(mode, "delay") {
		cut.Mode = wire.Delay
		cut.Delay = linkDelay
	}
	if !in.awaitAim(ctx) {
		return nil
	}
	outage := link.Cut(cut)
	in.tookEffect = outage.Began()
	in.heal = func(context.Context) error {
		outage.Heal()
		in.record.Detail = fmt.Sprintf("%d connections", outage.Affected())
		in.landIf(outage.Affected() > 0, "no traffic met the cut")
		return nil
	}
	return nil
}
