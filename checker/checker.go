// Package checker holds the witnesses of a round against each other. Evidence
// goes in and findings come out; it touches no socket, process or file.
//
// The witnesses are the clients, the coordinator, and each server's binlog,
// engine and applier. [Check] indexes what they said (index.go), runs the checks
// (one file each), and reduces all that they report to root causes (rootcause.go).
// Each root cause becomes one finding (finding.go).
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
	checkIndexes   = "indexes"
	checkReplicas  = "replicas"
	checkAnswers   = "answers"
)

// CheckOf names the check that reports a kind. Any kind that is not listed is
// a disagreement between binlog and engine.
func CheckOf(kind xa.Kind) string {
	switch kind {
	case xa.ServerCrashed, xa.ServerHung, xa.RestartFailed:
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
	case xa.IndexMismatch:
		return checkIndexes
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
	j := &judge{
		index:       newIndex(round),
		rootByGtrid: map[string]*symptom{},
		gaps:        slices.Clone(round.Gaps),
	}

	// The order matters: a symptom can only be explained by one that was reported before it.
	// So a new check goes after those that find its causes, and before those that find its effects.
	j.checkServers()
	for _, n := range j.nodes {
		j.checkBranches(n)
		j.checkReadbacks(n)
		j.checkBinlog(n)
	}
	j.checkWatched()
	j.checkOutcomes()
	j.checkProxied()
	j.checkForeign()
	j.checkBalances()
	j.checkLinearizability()
	j.checkIndexes()
	j.checkAnswersOfPrimaries()
	j.checkReplicas()
	j.checkOtherAnswers()
	j.blameScript()

	report := Report{Gaps: j.unexplainedGaps(), Ran: j.checks}
	for _, root := range j.roots {
		report.Findings = append(report.Findings, j.finding(root))
	}
	sortFindings(report.Findings)
	return report
}

// judge collects what the checks find.
type judge struct {
	*index
	// roots holds the root causes, in the order in which they were reported.
	roots []*symptom
	// rootByGtrid holds, for each transaction with a symptom, the root cause of its first one.
	rootByGtrid map[string]*symptom
	// reportedAnswers holds the wrong answers that have their symptom.
	reportedAnswers []*xa.Answer
	gaps            []xa.Gap
	checks          []string
}

// ran records that a check had evidence to work on.
func (j *judge) ran(check string) {
	if !slices.Contains(j.checks, check) {
		j.checks = append(j.checks, check)
	}
}

// gap records that a check could not run on a node.
func (j *judge) gap(check, node, reason string) {
	gap := xa.Gap{Check: check, Node: node, Reason: reason}
	if !slices.Contains(j.gaps, gap) {
		j.gaps = append(j.gaps, gap)
	}
}
