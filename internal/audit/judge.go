package audit

import (
	"fmt"
	"slices"

	"github.com/xachaos/xachaos/checker"
	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// Judge has the checker judge the evidence as it would a round of a run, and adds
// the repair advice. The same evidence always gives the same result.
func (e *Evidence) Judge() *results.Result {
	x := newIndex(e)
	round, notes := x.round()
	report := checker.Check(round)

	result := &results.Result{
		Scenario: "audit",
		Server:   x.commonServer(),
		Findings: report.Findings,
		Checks:   slices.Sorted(slices.Values(report.Ran)),
		Gaps:     x.withoutRedundantGaps(report.Gaps),
		Notes:    slices.Concat([]string{x.amountRead()}, e.Notes, notes),
	}
	result.Repairs = x.advise(result.Findings)
	for _, primary := range x.primaries {
		x.addAftermath(result, primary)
		addRoleDoubt(result, primary)
		if note := primary.unmatchedNote(); note != "" {
			result.Notes = append(result.Notes, note)
		}
	}
	for i := range result.Findings {
		x.attribute(&result.Findings[i])
	}

	result.Conclude(nil)
	if result.Verdict == results.Consistent && e.Quick {
		result.Summary = "No branch stays prepared."
	}
	if result.Verdict == results.Consistent && len(result.Repairs) > 0 {
		result.Summary += fmt.Sprintf(" Prepared branches: %d.", len(result.Repairs))
	}
	return result
}

// addRoleDoubt says that a shard's roles are in doubt. That is a gap only where it keeps advice from being given.
func addRoleDoubt(result *results.Result, primary *server) {
	if primary.RoleDoubt == "" || primary.ReplicationPeer != "" {
		return
	}
	if slices.ContainsFunc(result.Repairs, func(r results.Repair) bool { return r.Node == primary.Name }) {
		result.Gaps = append(result.Gaps, xa.Gap{Check: checkEvidence, Node: primary.Name, Reason: primary.RoleDoubt + ": " + fixRoles})
	} else {
		result.Notes = append(result.Notes, primary.RoleDoubt+": "+fixRoles)
	}
}

// attribute says what may have caused a finding. The checker knows of no fault in an audit,
// but a crash in the binlog counts as a kill. Without one, a person may have been at work.
func (x *index) attribute(f *xa.Finding) {
	s := x.server(f.Node)
	crashed := s.Coverage.Crash != xa.Position{}
	switch {
	case f.Kind == xa.DanglingBranch && s.isPrimary():
		return // it is overdue, which no bug of the server need explain
	case crashed:
		f.Traits = slices.DeleteFunc(f.Traits, func(trait string) bool { return trait == "no-fault" })
		f.Traits = append(f.Traits, "fault:"+faultname.Kill)
	case f.Kind != xa.BinlogMalformed:
		f.Blame = xa.BlameUnknown
	}
	f.LooksLike = scenario.LooksLike(*f, s.release().Product)
}

// withoutRedundantGaps drops the checker's gap for a node whose XA RECOVER is unknown, where the evidence has said why.
// Without XA RECOVER, that is the only gap which the check of the binlog against the engine has for the node.
func (x *index) withoutRedundantGaps(gaps []xa.Gap) []xa.Gap {
	explained := map[string]bool{} // by node
	for _, gap := range x.Gaps {
		s := x.server(gap.Node)
		recoverUnknown := s != nil && s.Prepared == nil
		if recoverUnknown && gap.Check == checkEvidence {
			explained[gap.Node] = true
		}
	}
	binlogAgainstEngine := checker.CheckOf(xa.PreparedNotLogged)
	return slices.DeleteFunc(gaps, func(gap xa.Gap) bool { return gap.Check == binlogAgainstEngine && (x.Quick || explained[gap.Node]) })
}

// commonServer names the primaries' product and version. It is zero if they differ or are unknown.
func (x *index) commonServer() results.Server {
	var common results.Server
	for _, primary := range x.primaries {
		release := primary.release()
		if release.Product == "" {
			continue
		}
		server := results.Server{Name: release.Product + "-" + release.Version, Product: release.Product, Version: release.Version}
		if common.Name != "" && common != server {
			return results.Server{}
		}
		common = server
	}
	return common
}

// amountRead says how much was read, so that a clean verdict on next to nothing shows.
func (x *index) amountRead() string {
	if x.Quick {
		return fmt.Sprintf("read: XA RECOVER of %d servers. No branch stays prepared, so no binlog was read: leave out --max-age to check those", len(x.servers))
	}
	var files, branches int64
	for _, primary := range x.primaries {
		if primary.Binlog != nil {
			files += int64(len(primary.Binlog.Files))
			branches += primary.Binlog.Branches
		}
	}
	return fmt.Sprintf("read: primaries %d (binlog files %d, XA branches %d), replicas %d, coordinator logs %d",
		len(x.primaries), files, branches, len(x.servers)-len(x.primaries), len(x.Logs))
}
