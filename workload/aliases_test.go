package workload_test

import (
	"context"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/workload"
	"github.com/xachaos/xachaos/xa"
)

// A program outside the module can spell these, since they name no internal package.
var (
	_ workload.Shard = (*cluster.Shard)(nil)
	_                = workload.Config{Mistakes: workload.Mistakes{SkipLogSync: true}}

	_ func(*workload.Bank, context.Context, *workload.Session, int) error        = (*workload.Bank).Setup
	_ func(*workload.Load) *workload.Tracker                                     = (*workload.Load).Tracker
	_ func(*workload.Tracker, string, xa.Phase) (<-chan workload.Moment, func()) = (*workload.Tracker).Ambush
)
