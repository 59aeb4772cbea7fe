package shrink

import (
	"slices"

	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/nemesis"
)

// An action is what a candidate does to its transaction: a fault of the bank, in the form of steps.
type action struct {
	name string
	cost int
	// before comes ahead of the transaction's last statement, and after at the chosen place.
	before, after []scenario.Step

	// crashes is set if it ends the server without warning.
	crashes bool
	// whileHeld is set if it makes sense while a thread is held.
	whileHeld bool
	// onReplica is set if it strikes the replica.
	onReplica    bool
	needsReplica bool
}

func (a action) fits(place string) bool {
	if place != afterAnswer {
		return a.whileHeld
	}
	releasesHold := slices.ContainsFunc(a.after, func(step scenario.Step) bool { return step.Release })
	return !releasesHold
}

var (
	anyAnswer  = scenario.Answer{Want: scenario.List[scenario.Want]{scenario.WantAny}}
	disconnect = scenario.Step{Disconnect: scenario.DefaultSession}
	release    = []scenario.Step{{Release: true}, {Wait: scenario.WaitReply, Answer: anyAnswer}}
	flushLogs  = inOtherSession("FLUSH BINARY LOGS")
)

// inOtherSession does not wait for the statement's answer, since a held thread may own a lock that it needs.
func inOtherSession(statement string) []scenario.Step {
	return []scenario.Step{
		{Session: "b", Send: statement},
		{Session: "b", Wait: scenario.WaitBriefly},
	}
}

func faultSteps(fault string) []scenario.Step {
	return []scenario.Step{{Fault: scenario.Fault(fault)}}
}

var (
	noFaultAction    = action{name: "no fault"}
	disconnectAction = action{name: "disconnect", after: []scenario.Step{disconnect}}

	killReplicaAction = action{
		name:         faultname.KillReplica,
		after:        faultSteps(faultname.KillReplica),
		crashes:      true,
		whileHeld:    true,
		onReplica:    true,
		needsReplica: true,
	}
	rotateHeldAction = action{
		name:      "rotation",
		after:     slices.Concat(flushLogs, release),
		whileHeld: true,
	}
	killHeldSessionAction = action{
		name:      "KILL",
		after:     slices.Concat(inOtherSession("KILL ${"+scenario.DefaultSession+"}"), release, []scenario.Step{disconnect}),
		whileHeld: true,
	}
)

// actions returns every action to try, each once and with its cost: those like the
// blamed fault, then those like the run's other faults, then a few that are always worth a try.
func (e evidence) actions() []action {
	var all []action
	added := map[string]bool{}
	add := func(cost int, closestFirst ...action) {
		for rank, a := range closestFirst {
			if added[a.name] {
				continue
			}
			added[a.name] = true
			a.cost = cost + 2*smallCost*rank
			all = append(all, a)
		}
	}

	if len(e.faults) == 0 {
		add(0, noFaultAction)
	}
	for rank, spec := range e.faults {
		add(costOfRank(rank), e.actionsLike(spec)...)
	}
	add(guessCost, e.actionsLike(nemesis.Spec{Name: faultname.Kill})...)
	add(guessCost, disconnectAction, noFaultAction)
	return all
}

// actionsLike returns the scripted forms of a fault of the bank, the closest first.
func (e evidence) actionsLike(spec nemesis.Spec) []action {
	fault := spec.String()
	same := action{name: fault, after: faultSteps(fault)}

	switch spec.Name {
	case faultname.CrashPoint:
		return e.actionsLike(nemesis.Spec{Name: faultname.Kill})
	case faultname.Kill:
		if e.onReplica {
			return []action{killReplicaAction}
		}
		return e.crashActions(fault, fault)
	case faultname.PowerLoss:
		// Losing all unsynced writes is the mode that leaves nothing to chance.
		return e.crashActions(faultname.PowerLoss, faultname.PowerLoss+":all")
	case faultname.KillReplica:
		return []action{killReplicaAction}
	case faultname.Failover:
		same.crashes = true
		same.whileHeld = true
		same.needsReplica = true
		return []action{same}
	case faultname.Restart:
		return []action{same}
	case faultname.Rotate:
		return []action{rotateHeldAction, same}
	case faultname.KillSession:
		return []action{disconnectAction, killHeldSessionAction}
	case faultname.DiskError, faultname.DropReply:
		return []action{{name: fault, before: faultSteps(fault), after: []scenario.Step{{Heal: true}, disconnect}}}
	default:
		// To a server, a killed coordinator, a cut link and a client that times out are all a session that goes away.
		return []action{disconnectAction}
	}
}

// crashActions returns a crash with and without a new binlog file before it, the closer first.
func (e evidence) crashActions(name, fault string) []action {
	crash := action{name: name, after: faultSteps(fault), crashes: true, whileHeld: true}

	withRotation := crash
	withRotation.name = "rotation and " + name
	withRotation.after = slices.Concat(flushLogs, crash.after)

	if e.rotated {
		return []action{withRotation, crash}
	}
	return []action{crash, withRotation}
}
