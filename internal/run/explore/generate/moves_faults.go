package generate

import (
	"slices"

	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

// faultMoves are the nemesis's. holds.go has those that hit a held thread.
var faultMoves = []move{
	{name: faultname.Rotate, feature: flushes, weights: anyTime(0.3), possible: nothingWaits, steps: fault(faultname.Rotate)},
	{name: faultname.KillSession, feature: kills, weights: weights{0, 0.5, 0.5, 1, 3}, possible: isSurelyOpen, steps: func(s *Script, session *session) []scenario.Step {
		mode := oneOf(s.dice, ":kill", ":close")
		return []scenario.Step{{Session: session.name, Fault: scenario.Fault(faultname.KillSession + mode)}}
	}},

	{name: faultname.Kill, feature: crashes, weights: anyTime(3), possible: mayRestart, steps: fault(faultname.Kill)},
	{name: faultname.Restart, feature: crashes, weights: anyTime(2), possible: mayRestart, steps: fault(faultname.Restart)},
	{name: "kill in recovery", feature: crashes, weights: anyTime(0.3), possible: mayCrashRecovery, steps: func(s *Script, _ *session) []scenario.Step {
		place := oneOf(s.dice, s.batch.host.Places["recovery"]...)
		return []scenario.Step{{Fault: scenario.Fault(faultname.Kill + ":" + place)}}
	}},
	{name: faultname.KillReplica, feature: replicaLoss, weights: anyTime(3), possible: mayRestart, steps: fault(faultname.KillReplica)},
	{name: faultname.Failover, feature: failovers, weights: anyTime(3), possible: mayFailOver, steps: fault(faultname.Failover)},
	{name: faultname.PowerLoss, feature: diskFaults, weights: anyTime(2), possible: mayRestart, steps: fault(faultname.PowerLoss+":all", faultname.PowerLoss+":partial")},

	{name: faultname.Pause, feature: pauses, weights: anyTime(2), possible: canSpareReplica, steps: fault(faultname.Pause + ":replica")},
	{name: faultname.DiskError, feature: diskFaults, weights: weights{idle: 8, prepared: 4, local: 2, free: 1}, possible: mayRestart, steps: beforeNextMove(
		faultname.DiskError, "binlog-full", "binlog-eio", "binlog-eio", "redo-eio")},
	{name: faultname.Partition, feature: linkFaults, weights: anyTime(2), possible: canSpareReplica, steps: beforeNextMove(
		faultname.Partition, "replica-reset", "replica-silent", "mid-group-reset")},
	{name: faultname.DropReply, feature: linkFaults, weights: weights{idle: 6, prepared: 6}, steps: func(s *Script, session *session) []scenario.Step {
		verb := oneOf(s.dice, xa.Commit, xa.Rollback)
		if session.state == idle {
			verb = oneOf(s.dice, xa.Prepare, xa.OnePhase)
		}
		drop := scenario.Step{Fault: scenario.Fault(faultname.DropReply + ":" + string(verb))}
		return append([]scenario.Step{drop}, try(session, verb.SQL(session.branch.xid))...)
	}},
}

func fault(faults ...scenario.Fault) func(*Script, *session) []scenario.Step {
	return func(s *Script, _ *session) []scenario.Step { return []scenario.Step{{Fault: oneOf(s.dice, faults...)}} }
}

// beforeNextMove starts a fault that lands only on traffic, and sends some at once.
func beforeNextMove(name string, modes ...string) func(*Script, *session) []scenario.Step {
	return func(s *Script, session *session) []scenario.Step {
		steps := []scenario.Step{{Fault: scenario.Fault(name + ":" + oneOf(s.dice, modes...))}}
		switch session.state {
		case idle:
			return append(steps, try(session, "XA PREPARE "+session.branch.sql)...)
		case prepared:
			return append(steps, try(session, s.completion()+session.branch.sql)...)
		case local:
			return append(steps, try(session, "COMMIT")...)
		case active:
			return append(steps, try(session, "XA END "+session.branch.sql, "XA PREPARE "+session.branch.sql)...)
		default:
			return append(steps, wholeBranch("XA PREPARE %s")(s, session)...)
		}
	}
}

// mayRestart waits until there is something to lose, since a restart costs as much as many scripts.
func mayRestart(s *Script, _ *session) bool {
	return s.restarts < maxRestarts && slices.ContainsFunc(s.branches, func(b *branch) bool { return b.inDoubt })
}

func mayCrashRecovery(s *Script, session *session) bool {
	return mayRestart(s, session) && len(s.batch.host.Places["recovery"]) > 0
}

// mayFailOver needs a replica that the script has left alone.
func mayFailOver(s *Script, session *session) bool {
	return mayRestart(s, session) && !s.features[onReplica]
}

// canSpareReplica is false with semisync, where every commit would wait for the replica.
func canSpareReplica(s *Script, _ *session) bool {
	return s.batch.Scenario.Replicas > 0 && !s.batch.Scenario.Semisync && !s.features[onReplica]
}

func nothingWaits(s *Script, _ *session) bool {
	return !slices.ContainsFunc(s.sessions, func(session *session) bool { return session.busy() || session.lockedTables })
}

// isSurelyOpen is false once a KILL may have ended the session unnoticed.
func isSurelyOpen(s *Script, session *session) bool { return session.open && !s.made["KILL"] }
