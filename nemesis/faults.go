package nemesis

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

// fault is a row of the table.
type fault struct {
	name, description string
	// modes are its variants. The plan goes through them unless the user names one.
	modes []string
	// checkMode, if set, vets a mode that need not be in modes.
	checkMode func(mode string) error
	// aims are the phases that the plan waits for unless the user names one; "" is no wait.
	aims []xa.Phase
	// lasts is set if the fault stays in force for a while.
	lasts bool
	// light is set if it is cheap enough to land several times in a round.
	light  bool
	needs  func(mode string) Needs
	inject func(context.Context, *Injection) error
}

// Needs is what a fault asks of the cluster and the host.
type Needs struct {
	Replica   bool // at least one per shard
	OnReplica bool // it strikes a replica
	GTID      bool
	Disk      bool // cluster.Config.FaultyDisks
	Links     bool // cluster.Config.FaultyLinks
	Trace     bool // ptrace
	Bank      bool // it cannot be used in a script
	Kills     bool // it ends a server's process
	Signals   bool // it stops and resumes a server's process
	// Impatience is set if it leaves clients without an answer, so that they need a short timeout.
	Impatience bool
}

func always(needs Needs) func(string) Needs { return func(string) Needs { return needs } }

var (
	unaimed = []xa.Phase{""}
	// crashAims dwell on the statements that write both the binlog and the redo log.
	crashAims = []xa.Phase{"", "", xa.Preparing, xa.Preparing, xa.Committing, xa.Committing, xa.Prepared, xa.RollingBack}
	// sessionAims dwell on the time between PREPARE and COMMIT.
	sessionAims = append([]xa.Phase{"", "", xa.Prepared, xa.Prepared, xa.Decided, xa.Decided}, xa.Phases()...)
)

func table() []fault {
	return []fault{
		{
			name: "kill", description: "SIGKILL a primary; a recovery crash point as the mode kills it again there",
			checkMode: checkRecoveryPlace, aims: crashAims, needs: killNeeds, inject: kill,
		},
		{
			name: "kill-session", description: "KILL a client's session, or close its socket, in each XA state",
			modes: []string{"kill", "close"}, aims: sessionAims, light: true, needs: always(Needs{}), inject: killSession,
		},
		{
			name: "restart", description: "shut a primary down cleanly, and start it again",
			aims: unaimed, needs: always(Needs{Kills: true}), inject: restart,
		},
		{
			name: "kill-replica", description: "SIGKILL a replica",
			aims: unaimed, needs: always(Needs{Replica: true, OnReplica: true, Kills: true}), inject: kill,
		},
		{
			name: "kill-coordinator", description: "drop the coordinator's memory, connections and unsynced log, at each step of the protocol",
			aims: xa.Phases(), light: true, needs: always(Needs{Bank: true}), inject: killCoordinator,
		},
		{
			name: "pause", description: "SIGSTOP a server for a while",
			modes: []string{"primary", "replica"}, aims: unaimed, lasts: true, needs: pauseNeeds, inject: pause,
		},
		{
			name: "rotate", description: "start a new binlog file",
			aims: unaimed, light: true, needs: always(Needs{}), inject: rotate,
		},
		{
			name: "crash-point", description: "hold one server thread at a named place, then kill the server",
			checkMode: checkCrashMode, needs: crashPointNeeds, inject: crashPoint,
		},
		{
			name: "power-loss", description: "kill a primary and drop what it had not synced: all, or some blocks",
			modes: []string{"all", "partial"}, aims: crashAims, needs: always(Needs{Disk: true, Kills: true}), inject: powerLoss,
		},
		{
			name: "disk-error", description: "a full disk, failing syncs or slow syncs, for the binlog or the redo log",
			modes: diskModes, lasts: true, needs: always(Needs{Disk: true, Kills: true, Impatience: true}), inject: diskError,
		},
		{
			name: "partition", description: "silence, reset or delay the link from a primary to its clients or replicas",
			modes: partitionModes, aims: unaimed, lasts: true, needs: partitionNeeds, inject: partition,
		},
		{
			name: "drop-reply", description: "let the server run an XA statement, and lose its answer",
			modes: []string{"prepare", "commit", "one-phase", "rollback"}, lasts: true, light: true, needs: always(Needs{Links: true}), inject: dropReply,
		},
		{
			name: "failover", description: "kill a primary, promote its replica, and finish the prepared branches there",
			aims: unaimed, needs: always(Needs{Replica: true, GTID: true, Kills: true}), inject: failover,
		},
	}
}

func faultNamed(name string) fault {
	faults := table()
	if i := slices.IndexFunc(faults, func(f fault) bool { return f.name == name }); i >= 0 {
		return faults[i]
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

// Spec is a fault as a user asks for it: NAME[:MODE][@PHASE]. The plan chooses what is left out.
type Spec struct {
	Name string   `json:"name"`
	Mode string   `json:"mode,omitempty"`
	Aim  xa.Phase `json:"aim,omitempty"`
}

func (s Spec) String() string {
	text := s.Name
	if s.Mode != "" {
		text += ":" + s.Mode
	}
	if s.Aim != "" {
		text += "@" + string(s.Aim)
	}
	return text
}

// Needs says what the fault asks for.
func (s Spec) Needs() Needs { return faultNamed(s.Name).needs(s.Mode) }

// Parse reads a Spec. Letter case matters only in a symbol's name.
func Parse(text string) (Spec, error) {
	rest, aim, _ := strings.Cut(strings.TrimSpace(text), "@")
	name, mode, _ := strings.Cut(rest, ":")
	spec := Spec{Name: strings.ToLower(name), Mode: mode, Aim: xa.Phase(strings.ToLower(aim))}
	f := faultNamed(spec.Name)
	if f.name == "" {
		var names []string
		for _, f := range table() {
			names = append(names, f.name)
		}
		return Spec{}, english.Unknown("fault", name, names)
	}
	switch {
	case mode == "":
	case f.checkMode != nil:
		if err := f.checkMode(mode); err != nil {
			return Spec{}, fmt.Errorf("%s: %w", f.name, err)
		}
	case len(f.modes) == 0:
		return Spec{}, fmt.Errorf("the fault %s has no modes, so %q means nothing", f.name, mode)
	default:
		if spec.Mode = strings.ToLower(mode); !slices.Contains(f.modes, spec.Mode) {
			return Spec{}, english.Unknown("mode of "+f.name, mode, f.modes)
		}
	}
	switch {
	case aim == "":
	case f.aims == nil:
		return Spec{}, fmt.Errorf("the fault %s picks its own moment, and cannot be aimed at %q", f.name, aim)
	case !slices.Contains(xa.Phases(), spec.Aim):
		return Spec{}, english.Unknown("phase", aim, english.Names(xa.Phases()))
	}
	return spec, nil
}
