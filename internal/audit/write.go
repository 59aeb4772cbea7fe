package audit

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// Write puts EvidenceFile, RepairFile and the replay scripts that the repairs name into dir.
func (e *Evidence) Write(dir string, repairs []results.Repair) error {
	if err := rundir.WriteJSON(filepath.Join(dir, EvidenceFile), e); err != nil {
		return err
	}
	for _, n := range e.Nodes {
		for _, replay := range n.Replays {
			if statements := e.scripts[replay.File]; statements != nil {
				// It holds row data.
				if err := os.WriteFile(filepath.Join(dir, replay.File), replayScript(n, replay.XID, statements), 0o600); err != nil {
					return err
				}
			}
		}
	}
	return rundir.WriteFile(filepath.Join(dir, RepairFile), e.repairScript(repairs))
}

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

func (s *script) about(r results.Repair) {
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

func replayScript(n *Node, xid xa.XID, statements []string) []byte {
	var s script
	s.comment(fmt.Sprintf("The rows of %s, which %s lost. Run this there, once, and only if %s says to.", xid, n.Name, RepairFile),
		"Use a client that stops at an error, as mysql < FILE does: nothing is then committed.",
		"To see the rows: mysqlbinlog -v, from the position that "+rundir.ResultFile+" gives.")
	s.statements(binlogOff, statements[0])
	if n.release().Product != mariadb { // after a format description, MySQL waits for a GTID
		s.statements("SET gtid_next = 'AUTOMATIC'")
	}
	s.statements("BEGIN")
	s.statements(statements[1:]...)
	s.statements("COMMIT", "SET sql_log_bin = 1")
	return []byte(s.String())
}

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
		s.section(n.Name, repairs)
	}
	rest := slices.DeleteFunc(slices.Clone(repairs), func(r results.Repair) bool { return len(r.Steps) > 0 })
	if len(rest) > 0 {
		s.heading("Nothing to run as it stands")
	}
	for _, r := range rest {
		s.about(r)
		for _, step := range r.IfCommit {
			s.comment(fmt.Sprintf("  To commit, on %s: %s", step.Node, step))
		}
		for _, step := range r.IfRollBack {
			s.comment(fmt.Sprintf("  To roll back, on %s: %s", step.Node, step))
		}
	}
	return []byte(s.String())
}

// section writes a node's steps. Replays come last, when no prepared branch holds locks any more.
func (s *script) section(node string, repairs []results.Repair) {
	started := false
	for _, replays := range []bool{false, true} {
		for _, r := range repairs {
			for _, step := range r.Steps {
				if step.Node != node || (step.Replay != nil) != replays {
					continue
				}
				if !started {
					s.heading("On " + node)
					started = true
				}
				if s.about(r); !replays {
					s.statements(step.SQL...)
				} else if step.Replay.Review {
					s.comment(step.String())
				} else {
					s.WriteString(step.String() + "\n")
				}
			}
		}
	}
}
