// Package checker holds the witnesses of a round against each other. Evidence
// goes in and findings come out; it touches no socket, process or file.
package checker

import (
	"slices"

	"github.com/xachaos/xachaos/xa"
)

// Report is the judgement of one round.
type Report struct {
	// Findings holds the root causes.
	Findings []xa.Finding
	// Gaps holds the checks that should have run and could not, the round's own included.
	Gaps []xa.Gap
	// Ran names the checks that had evidence to work on.
	Ran []string
}

// The checks, as Report.Ran, xa.Gap.Check and CheckOf name them.
const (
	checkServers   = "servers"
	checkEngine    = "binlog-against-engine"
	checkPromises  = "acknowledgements"
	checkBinlog    = "binlog-format"
	checkAtomicity = "atomicity"
	checkBalances  = "balances"
	checkLinear    = "linearizability"
	checkReplicas  = "replicas"
	checkAnswers   = "answers"
)

// CheckOf names the check that reports a kind.
func CheckOf(kind xa.Kind) string {
	switch kind {
	case xa.ServerCrashed, xa.RestartFailed:
		return checkServers
	case xa.PreparedLost, xa.CommitLost:
		return checkPromises
	case xa.BinlogMalformed:
		return checkBinlog
	case xa.AtomicityBroken, xa.DanglingBranch:
		return checkAtomicity
	case xa.BalanceMismatch:
		return checkBalances
	case xa.NotLinearizable:
		return checkLinear
	case xa.ReplicaDiverged, xa.ReplicaStopped:
		return checkReplicas
	case xa.Nonconforming:
		return checkAnswers
	default:
		return checkEngine
	}
}

// Check judges a round. The same evidence always gives the same report.
func Check(round *xa.Round) Report {
	j := &judge{story: newStory(round), gaps: slices.Clone(round.Gaps), rootOf: map[string]*symptom{}}
	// Causes come before their effects, so that each symptom can look for its root.
	j.checkServers()
	for _, n := range j.nodes {
		j.checkBranches(n)
		j.checkBinlog(n)
	}
	j.checkOutcomes()
	j.checkProxied()
	j.checkForeign()
	j.checkBalances()
	j.checkLinearizability()
	j.checkReplicas()
	j.checkAnswers()

	report := Report{Gaps: j.gaps, Ran: j.checks}
	for _, root := range j.roots {
		report.Findings = append(report.Findings, j.finding(root))
	}
	slices.SortStableFunc(report.Findings, func(a, b xa.Finding) int { return a.Kind.Rank() - b.Kind.Rank() })
	return report
}

// judge collects what the checks find.
type judge struct {
	*story
	roots  []*symptom
	rootOf map[string]*symptom // by gtrid: the first root that concerns or explains it
	gaps   []xa.Gap
	checks []string
}

func (j *judge) ran(check string) {
	if !slices.Contains(j.checks, check) {
		j.checks = append(j.checks, check)
	}
}

func (j *judge) gap(check, node, reason string) {
	if gap := (xa.Gap{Check: check, Node: node, Reason: reason}); !slices.Contains(j.gaps, gap) {
		j.gaps = append(j.gaps, gap)
	}
}
