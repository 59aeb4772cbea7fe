package audit

import (
	"fmt"
	"strings"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/mysql/dialect"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// script is SQL. Text from the evidence gets into it only as a hex literal, or escaped within a comment.
type script struct{ strings.Builder }

func (s *script) comment(lines ...string) {
	for _, line := range lines {
		s.WriteString(strings.TrimRight("-- "+xa.Printable(line), " ") + "\n")
	}
}

func (s *script) statements(statements ...string) {
	for _, statement := range statements {
		s.WriteString(statement + ";\n")
	}
}

func (s *script) heading(title string) {
	s.WriteString("\n")
	s.comment("======== " + title + " ========")
}

// describe writes the comment that introduces a repair.
func (s *script) describe(r results.Repair) {
	subject := r.Node
	if !r.XID.IsZero() {
		subject = r.XID.String() + " on " + r.Node
	}
	if r.Kind != "" {
		subject += " (" + string(r.Kind) + ")"
	}
	s.WriteString("\n")
	s.comment(subject, r.Action.Words()+": "+strings.TrimSuffix(r.Reason, ".")+".")
	s.comment(r.Cautions...)
}

// replayScript applies the rows of a lost branch. The first of the statements is the binlog's format description.
func replayScript(n *Node, xid xa.XID, statements []string) []byte {
	var s script
	s.comment(fmt.Sprintf("The rows of %s, which %s lost. Run this there, once, and only if %s says to.", xid, n.Name, RepairFile),
		"Use a client that stops at an error, as mysql < FILE does: nothing is then committed.",
		"To see the rows: mysqlbinlog -v, from the position that "+rundir.ResultFile+" gives.")
	s.statements(binlogOff, statements[0])
	if n.release().Product != dialect.MariaDB { // after a format description, MySQL waits for a GTID
		s.statements("SET gtid_next = 'AUTOMATIC'")
	}
	s.statements("BEGIN")
	s.statements(statements[1:]...)
	s.statements("COMMIT", binlogOn)
	return []byte(s.String())
}

// repairScript has a section for each node with something to run, and then the other repairs as comments.
func (e *Evidence) repairScript(repairs []results.Repair) []byte {
	var s script
	s.comment("Repair advice from xachaos audit. None of it has been run.")
	if len(repairs) == 0 {
		s.comment("The evidence at hand shows no prepared branch and no finding.")
		return []byte(s.String())
	}
	s.comment("Stop the coordinator first. Then run each section on the node that it names, and on no other.",
		"XAER_NOTA means that the branch is gone, or that a session which is still connected owns it.")
	for _, n := range e.Nodes {
		s.nodeSection(n.Name, repairs)
	}

	var rest []results.Repair
	for _, r := range repairs {
		if len(r.Steps) == 0 {
			rest = append(rest, r)
		}
	}
	if len(rest) > 0 {
		s.heading("Nothing to run as it stands")
	}
	for _, r := range rest {
		s.describe(r)
		for _, step := range r.IfCommit {
			s.comment(fmt.Sprintf("  To commit, on %s: %s", step.Node, step))
		}
		for _, step := range r.IfRollBack {
			s.comment(fmt.Sprintf("  To roll back, on %s: %s", step.Node, step))
		}
	}
	return []byte(s.String())
}

// plannedStep is a step and the repair that it belongs to.
type plannedStep struct {
	results.RepairStep
	repair results.Repair
}

// nodeSection writes a node's steps. Replays come last, when no prepared branch holds locks any more.
func (s *script) nodeSection(node string, repairs []results.Repair) {
	var completions, replays []plannedStep
	for _, r := range repairs {
		for _, step := range r.Steps {
			if step.Node != node {
				continue
			}
			if step.Replay == nil {
				completions = append(completions, plannedStep{step, r})
			} else {
				replays = append(replays, plannedStep{step, r})
			}
		}
	}
	if len(completions) == 0 && len(replays) == 0 {
		return
	}

	s.heading("On " + node)
	for _, step := range completions {
		s.describe(step.repair)
		s.statements(step.SQL...)
	}
	for _, step := range replays {
		s.describe(step.repair)
		if step.Replay.Review {
			s.comment(step.String()) // so that it cannot run before someone has read it
		} else {
			s.WriteString(step.String() + "\n")
		}
	}
}
