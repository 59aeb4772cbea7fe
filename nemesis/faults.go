package nemesis

import (
	"context"

	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/xa"
)

// fault is a row of the table.
type fault struct {
	name, description string
	// modes are its variants. The plan goes through them unless the user names one.
	modes []string
	// checkMode, if set, checks a mode that need not be in modes.
	checkMode func(mode string) error
	// aims are the phases that the plan waits for unless the user names one; "" is no wait.
	aims []xa.Phase
	// lasts is set if the fault stays in force for a while.
	lasts bool
	// quick is set if it is cheap enough to land several times in a round.
	quick  bool
	needs  func(mode string) Needs
	inject func(context.Context, *Injection) error
}

// Needs is what a fault asks of the cluster and the host.
type Needs struct {
	Replica   bool // at least one per shard
	OnReplica bool // it is aimed at a replica
	GTID      bool
	Disk      bool // cluster.Config.FaultyDisks
	Links     bool // cluster.Config.FaultyLinks
	Trace     bool // ptrace
	Bank      bool // it cannot be used in a script
	Kills     bool // it ends a server's process
	Signals   bool // it stops and resumes a server's process
	// Impatience is set if it leaves clients without an answer, so that they need a short timeout.
	Impatience bool
	// Wire is set if it works only on an app or a proxy, whose connections xachaos reads.
	Wire bool
}

func always(needs Needs) func(string) Needs { return func(string) Needs { return needs } }

var (
	unaimed = []xa.Phase{""}
	// crashAims favour the statements that write both the binlog and the redo log.
	crashAims = []xa.Phase{"", "", xa.Preparing, xa.Preparing, xa.Committing, xa.Committing, xa.Prepared, xa.RollingBack}
	// sessionAims favour the time between PREPARE and COMMIT.
	sessionAims = append([]xa.Phase{"", "", xa.Prepared, xa.Prepared, xa.Decided, xa.Decided}, xa.Phases()...)
)

func table() []fault {
	return []fault{
		{
			name:        faultname.Kill,
			description: "SIGKILL a primary; a recovery crash point as the mode kills it again there",
			checkMode:   checkRecoveryPlace,
			aims:        crashAims,
			needs:       killNeeds,
			inject:      kill,
		},
		{
			name:        faultname.KillSession,
			description: "KILL a client's session, or close its socket, in each XA state",
			modes:       []string{"kill", "close"},
			aims:        sessionAims,
			quick:       true,
			needs:       always(Needs{}),
			inject:      killSession,
		},
		{
			name:        faultname.Restart,
			description: "shut a primary down cleanly, and start it again",
			aims:        unaimed,
			needs:       always(Needs{Kills: true}),
			inject:      restart,
		},
		{
			name:        faultname.KillReplica,
			description: "SIGKILL a replica",
			aims:        unaimed,
			needs:       always(Needs{Replica: true, OnReplica: true, Kills: true}),
			inject:      kill,
		},
		{
			name:        faultname.KillCoordinator,
			description: "drop the coordinator's memory, connections and unsynced log, at each step of the protocol",
			checkMode:   checkCoordinatorMode,
			aims:        xa.Phases(),
			quick:       true,
			needs:       killCoordinatorNeeds,
			inject:      killCoordinator,
		},
		{
			name:        faultname.Pause,
			description: "SIGSTOP a server for a while",
			modes:       []string{"primary", "replica"},
			aims:        unaimed,
			lasts:       true,
			needs:       pauseNeeds,
			inject:      pause,
		},
		{
			name:        faultname.Rotate,
			description: "start a new binlog file",
			aims:        unaimed,
			quick:       true,
			needs:       always(Needs{}),
			inject:      rotate,
		},
		{
			name:        faultname.CrashPoint,
			description: "hold one server thread at a named place, then kill the server",
			checkMode:   checkCrashMode,
			needs:       crashPointNeeds,
			inject:      crashPoint,
		},
		{
			name:        faultname.PowerLoss,
			description: "kill a primary and drop what it had not synced: all, or some blocks",
			modes:       []string{"all", "partial"},
			aims:        crashAims,
			needs:       always(Needs{Disk: true, Kills: true}),
			inject:      powerLoss,
		},
		{
			name:        faultname.DiskError,
			description: "a full disk, failing syncs or slow syncs, for the binlog or the redo log",
			modes:       diskModes,
			lasts:       true,
			needs:       always(Needs{Disk: true, Kills: true, Impatience: true}),
			inject:      diskError,
		},
		{
			name:        faultname.Partition,
			description: "silence, reset or delay the link from a primary to its clients or replicas",
			modes:       partitionModes,
			aims:        unaimed,
			lasts:       true,
			needs:       partitionNeeds,
			inject:      partition,
		},
		{
			name:        faultname.DropReply,
			description: "let the server run an XA statement, and lose its answer",
			modes:       []string{"prepare", "commit", "one-phase", "rollback"},
			lasts:       true,
			quick:       true,
			needs:       always(Needs{Links: true}),
			inject:      dropReply,
		},
		{
			name:        faultname.Failover,
			description: "kill a primary, promote its replica, and finish the prepared branches there",
			aims:        unaimed,
			needs:       always(Needs{Replica: true, GTID: true, Kills: true}),
			inject:      failover,
		},
		{
			name:        faultname.KillHelper,
			description: "SIGKILL an app's second command, such as its manager's server",
			checkMode:   checkCoordinatorMode,
			aims:        xa.Phases(),
			quick:       true,
			needs:       always(Needs{Bank: true, Wire: true}),
			inject:      killCoordinator,
		},
		{
			name:        faultname.DropRequest,
			description: "lose an XA statement of an app or a proxy, while its session lives on",
			modes:       []string{"prepare", "commit", faultname.SecondCommit, "rollback"},
			lasts:       true,
			quick:       true,
			needs:       always(Needs{Bank: true, Wire: true}),
			inject:      dropRequest,
		},
		{
			name:        faultname.DelayClose,
			description: "close the connection of an app's or a proxy's prepared branch, and tell the server late",
			lasts:       true,
			quick:       true,
			needs:       always(Needs{Bank: true, Wire: true}),
			inject:      delayClose,
		},
	}
}

// faultNamed returns a row of the table, or the zero fault.
func faultNamed(name string) fault {
	for _, f := range table() {
		if f.name == name {
			return f
		}
	}
	return fault{}
}

// Description is a fault, for people.
type Description struct {
	Name, Summary string
	Modes         []string
	// Aimable is set if the fault takes an @PHASE.
	Aimable bool
}

// Faults describes every fault.
func Faults() []Description {
	var all []Description
	for _, f := range table() {
		all = append(all, Description{Name: f.name, Summary: f.description, Modes: f.modes, Aimable: f.aims != nil})
	}
	return all
}

func faultNames() []string {
	var names []string
	for _, f := range table() {
		names = append(names, f.name)
	}
	return names
}
