package shrink

import (
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/nemesis"
	"github.com/xachaos/xachaos/xa"
)

// evidence is what a finding of the bank says about a script that might give it.
type evidence struct {
	// verbs are the statements under suspicion, the likeliest first.
	verbs []xa.Verb
	// ahead is the witness that has a statement which the engine or the binlog lacks, if the kind says so.
	ahead xa.Witness
	// faults are the one that the finding blames, and then the run's others.
	faults []nemesis.Spec
	// place is where the blamed fault held a thread.
	place string

	rotated, detached bool
	// onReplica is set if the fault struck a replica, and needsReplica if it takes one to see the kind.
	onReplica, needsReplica bool
}

// readings says which statement each kind speaks of, and which witness has it.
var readings = map[xa.Kind]struct {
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
	return f.Blame != xa.BlameCoordinator && !slices.Contains([]xa.Kind{xa.BalanceMismatch, xa.NotLinearizable, xa.DanglingBranch}, f.Kind)
}

// gather reads a finding, the scenario that gave it and, if it is still on disk, its round.
func gather(f xa.Finding, s *scenario.Scenario, round *xa.Round) evidence {
	has := func(trait string) bool { return slices.Contains(f.Traits, trait) }
	e := evidence{ahead: readings[f.Kind].ahead, rotated: has("rotated"), detached: s.Detach}
	sent := sentVerbs(f, round)
	switch verb := readings[f.Kind].verb; {
	case verb == xa.Commit && has("one-phase"):
		e.verbs = []xa.Verb{xa.OnePhase}
	case verb == xa.Commit && slices.Contains(sent, xa.LocalCommit):
		e.verbs = []xa.Verb{xa.LocalCommit}
	case verb != "":
		e.verbs = []xa.Verb{verb}
	}
	if e.verbs = append(e.verbs, sent...); f.Acknowledged != "" {
		e.verbs = append(e.verbs, f.Acknowledged)
	}
	if f.Fault != nil {
		blamed := nemesis.Spec{Name: f.Fault.Name, Mode: f.Fault.Mode}
		if e.onReplica = strings.Contains(f.Fault.Node, "replica"); blamed.Name == "crash-point" {
			parts := strings.Split(blamed.Mode, "+")
			e.place, e.rotated, blamed = parts[0], e.rotated || slices.Contains(parts, "rotate"), nemesis.Spec{Name: "kill"}
			if slices.Contains(parts, "power-loss") {
				blamed.Name = "power-loss"
			}
		}
		e.faults = append(e.faults, blamed)
	}
	for _, spec := range s.BankFaults() {
		e.faults = append(e.faults, nemesis.Spec{Name: spec.Name, Mode: spec.Mode})
	}
	e.needsReplica = e.onReplica || has("replica") || f.Kind == xa.ReplicaStopped || f.Kind == xa.ReplicaDiverged
	return e
}

// sentVerbs returns what the branch's client had asked of its shard when the fault struck, the last first.
func sentVerbs(f xa.Finding, round *xa.Round) (verbs []xa.Verb) {
	if round == nil || f.XID.IsZero() {
		return nil
	}
	shard, _, _ := strings.Cut(f.Node, "-")
	for _, step := range slices.Backward(round.Steps) {
		if step.XID == f.XID && step.Shard == shard && step.Verb != xa.Start && step.Verb != xa.End && (f.Fault == nil || step.Sent <= f.Fault.At) {
			verbs = append(verbs, step.Verb)
		}
	}
	return verbs
}
