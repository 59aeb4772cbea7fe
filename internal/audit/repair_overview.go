package audit

import (
	"fmt"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/text/triage"
	"github.com/xachaos/xachaos/results"
)

// overview is RepairFile. It says what to run and why, and itself repairs nothing.
func (p *plan) overview() []byte {
	var s script
	s.comment("Repair advice from xachaos audit. None of it has been run.")
	if len(p.repairs) == 0 {
		s.comment("The evidence at hand shows no prepared branch and no finding.")
		return []byte(s.String())
	}

	if len(p.parts) > 0 {
		p.writeInstructions(&s)
	}
	for _, part := range p.parts {
		s.heading("On " + part.Name)
		for _, step := range part.steps() {
			s.describe(*step.repair)
			s.comment("  " + shownStep(*step.RepairStep))
		}
	}

	rest := slices.DeleteFunc(slices.Clone(p.repairs), func(r results.Repair) bool { return len(r.Steps) > 0 })
	if len(rest) > 0 {
		s.heading("Nothing to run as it stands")
	}
	if slices.ContainsFunc(rest, func(r results.Repair) bool {
		return r.Action == results.CannotTell && len(r.IfCommit)+len(r.IfRollBack) > 0
	}) {
		s.comment("Once you know a decision, add a line like this to a coordinator's log, such as xa.log.mine, and audit again:",
			`  {"gtrid_hex": "6c6f7374", "decision": "commit"}`)
	}
	for _, r := range rest {
		s.describe(r)
		for _, step := range r.IfCommit {
			s.comment(fmt.Sprintf("  A commit would be, on %s: %s", step.Node, shownStep(step)))
		}
		for _, step := range r.IfRollBack {
			s.comment(fmt.Sprintf("  A rollback would be, on %s: %s", step.Node, shownStep(step)))
		}
	}
	return []byte(s.String())
}

func shownStep(step results.RepairStep) string {
	if step.Replay != nil {
		return step.Does + ", as listed in " + step.Replay.File
	}
	return step.Does + ": " + step.String()
}

func (p *plan) writeInstructions(s *script) {
	if p.replays == nil {
		s.comment("This is a copy without the files that carry it out. Audit again to get them.")
		return
	}

	s.comment("", "Stop the coordinator. Then give each file to the server that it names, in this order, as in: mysql -h HOST < FILE")
	if p.needsChecks() {
		for _, part := range p.parts {
			s.comment(fmt.Sprintf("  %s on %s (changes no data)", p.checkFile(part), part.Name))
		}
	}
	for _, part := range p.parts {
		s.comment(fmt.Sprintf("  %s on %s", p.repairFile(part), part.Name))
	}
	s.comment("Stop at the first error, and audit again. Do that at the end too.",
		"XAER_NOTA means that the branch is gone, or that a session which is still connected owns it.")
	for _, part := range p.parts {
		if part.State == nil && part.ServerID == 0 {
			s.comment(fmt.Sprintf("The evidence does not have the server id of %s, so its file cannot tell whether it runs there.", part.Name))
		}
	}
	if slices.ContainsFunc(p.parts, nodePart.switchesBinlogOff) {
		s.comment("", "Some steps need SET sql_log_bin = 0. If your account may not do that, as on many managed services, the files change nothing.",
			"Never leave that statement out. Ask the provider to run the files, or see \"Without the right to switch off the binlog\" in docs/audit.md.")
	}
	s.WriteString("\n" + require("FALSE", RepairFile+" is only the overview - run the files that it names") + ";\n")
}

func (s *script) heading(title string) {
	s.WriteString("\n")
	s.comment("======== " + title + " ========")
}

// describe writes the comment that introduces a repair.
func (s *script) describe(r results.Repair) {
	subject := r.Node
	if !r.XID.IsZero() {
		subject = fmt.Sprintf("%s on %s, in hex %s", r.XID, r.Node, r.GtridHex)
	}
	if r.Kind != "" {
		subject += " (" + string(r.Kind) + ")"
	}
	s.WriteString("\n")
	s.comment(subject, r.Action.Words()+": "+strings.TrimSuffix(r.Reason, ".")+".")
	if r.Withheld != "" {
		s.comment("There is no SQL to run: " + r.Withheld + ".")
	}
	for _, fact := range triage.Facts(r) {
		s.comment(fact.Name + ": " + fact.Text)
	}
	s.comment(r.Cautions...)
}
