package shrink

import (
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/topology"
	"github.com/xachaos/xachaos/nemesis"
	"github.com/xachaos/xachaos/xa"
)

// evidence is what a finding of the bank says about a script that might give it.
type evidence struct {
	kind   xa.Kind
	traits []string
	// verbs are the statements under suspicion, the likeliest first.
	verbs []xa.Verb
	// ahead is the witness that has a statement which the engine or the binlog lacks, if the kind says so.
	ahead xa.Witness
	// faults are the one that the finding blames, and then the run's others.
	faults []nemesis.Spec
	// place is where the blamed fault held a thread.
	place string

	// rotated is set if a new binlog file was started just before the fault.
	rotated bool
	// detached is set if the run finished prepared branches from new sessions.
	detached bool
	// onReplica is set if the fault struck a replica, and needsReplica if it takes one to see the kind.
	onReplica, needsReplica bool
}

// suspects says which statement each kind speaks of, and which witness has it.
var suspects = map[xa.Kind]struct {
	verb  xa.Verb
	ahead xa.Witness
}{
	xa.CommitLoggedStillPrepared:   {xa.Commit, xa.BinlogWitness},
	xa.RollbackLoggedStillPrepared: {xa.Rollback, xa.BinlogWitness},
	xa.PrepareLoggedNotInEngine:    {xa.Prepare, xa.BinlogWitness},
	xa.CommitLoggedNotInEngine:     {xa.Commit, xa.BinlogWitness},
	xa.PreparedNotLogged:           {xa.Prepare, xa.EngineWitness},
	xa.CommitNotLogged:             {xa.Commit, xa.EngineWitness},
	xa.PreparedLost:                {xa.Prepare, xa.ClientWitness},
	xa.CommitLost:                  {xa.Commit, xa.ClientWitness},
}

// scriptable reports whether a script could give a finding. A script has no bank and no coordinator.
func scriptable(f xa.Finding) bool {
	switch f.Kind {
	case xa.BalanceMismatch, xa.NotLinearizable, xa.DanglingBranch:
		return false
	default:
		return f.Blame != xa.BlameCoordinator
	}
}

func hasTrait(f xa.Finding, trait string) bool { return slices.Contains(f.Traits, trait) }

// gatherEvidence reads a finding, the complete scenario that gave it and, if it is still on disk, its round.
func gatherEvidence(f xa.Finding, s *scenario.Scenario, round *xa.Round) evidence {
	layout := s.Layout()
	e := evidence{
		kind:     f.Kind,
		traits:   f.Traits,
		verbs:    suspectVerbs(f, sentVerbs(f, shardOf(f, layout), round)),
		ahead:    suspects[f.Kind].ahead,
		rotated:  hasTrait(f, "rotated"),
		detached: s.Detach,
	}

	if f.Fault != nil {
		e.addBlamedFault(*f.Fault, layout)
	}
	for _, spec := range s.BankFaults() {
		e.faults = append(e.faults, nemesis.Spec{Name: spec.Name, Mode: spec.Mode})
	}

	seenOnReplica := hasTrait(f, "replica") || f.Kind == xa.ReplicaStopped || f.Kind == xa.ReplicaDiverged
	e.needsReplica = e.onReplica || seenOnReplica
	return e
}

func (e *evidence) addBlamedFault(fault xa.Fault, layout topology.Layout) {
	struck, _ := layout.Member(fault.Node) // a fault of the coordinator has no node, and so no role
	e.onReplica = struck.Role == xa.Replica

	if fault.Name != faultname.CrashPoint {
		e.faults = append(e.faults, nemesis.Spec{Name: fault.Name, Mode: fault.Mode})
		return
	}

	// A script has a hold and a kill in place of a crash point, whose mode is like "commit.after-engine+rotate".
	parts := strings.Split(fault.Mode, "+")
	e.place = parts[0]
	options := parts[1:]
	if slices.Contains(options, faultname.ThenRotate) {
		e.rotated = true
	}
	crash := nemesis.Spec{Name: faultname.Kill}
	if slices.Contains(options, faultname.ThenPowerLoss) {
		crash.Name = faultname.PowerLoss
	}
	e.faults = append(e.faults, crash)
}

// suspectVerbs puts the statement that the finding's kind speaks of before those that the client sent.
func suspectVerbs(f xa.Finding, sent []xa.Verb) []xa.Verb {
	var verbs []xa.Verb
	verb := suspects[f.Kind].verb
	switch {
	case verb == xa.Commit && hasTrait(f, "one-phase"):
		verbs = append(verbs, xa.OnePhase)
	case verb == xa.Commit && slices.Contains(sent, xa.LocalCommit):
		verbs = append(verbs, xa.LocalCommit)
	case verb != "":
		verbs = append(verbs, verb)
	}

	verbs = append(verbs, sent...)
	if f.Acknowledged != "" {
		verbs = append(verbs, f.Acknowledged)
	}
	return verbs
}

// shardOf returns the name of a finding's shard. Results of the first release name only the node.
func shardOf(f xa.Finding, layout topology.Layout) string {
	if f.Shard != "" {
		return f.Shard
	}
	shard, _ := layout.ShardOf(f.Node)
	return shard.Name
}

// sentVerbs returns what the branch's client had asked of its shard when the fault struck, the last first.
func sentVerbs(f xa.Finding, shard string, round *xa.Round) []xa.Verb {
	if round == nil || f.XID.IsZero() {
		return nil
	}
	var verbs []xa.Verb
	for _, step := range slices.Backward(round.Steps) {
		ofBranch := step.XID == f.XID && step.Shard == shard
		beforeFault := f.Fault == nil || step.Sent <= f.Fault.At
		if ofBranch && beforeFault && step.Verb != xa.Start && step.Verb != xa.End {
			verbs = append(verbs, step.Verb)
		}
	}
	return verbs
}
