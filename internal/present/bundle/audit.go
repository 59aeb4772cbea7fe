package bundle

import (
	"cmp"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/audit"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/present/redact"
	"github.com/xachaos/xachaos/results"
)

// binlogsDir holds an audit's binlogs, in a folder for each node.
const binlogsDir = "binlogs"

// fillFromAudit copies an audit's reduced evidence, which is all that a check needs.
func (s *stage) fillFromAudit() (*results.Result, error) {
	evidence, err := audit.Open(s.Dir)
	if err != nil {
		return nil, err
	}
	original := evidence.Judge()
	if err := s.checkKind(original); err != nil {
		return nil, err
	}

	aliases := s.aliases(evidence)
	if err := s.takeEvidence(evidence, aliases); err != nil {
		return nil, err
	}

	staged, err := audit.Open(s.path)
	if err != nil {
		return nil, err
	}
	result := staged.Judge()
	if err := sameFindings(original, result); err != nil {
		return nil, err
	}
	if err := staged.Write(s.path, result.Repairs); err != nil {
		return nil, err
	}

	if !s.Rows {
		s.notes = append(s.notes, "it has no binlogs, as they hold your rows: --rows adds them")
		return result, nil
	}
	s.notes = append(s.notes, "it holds your rows, in binlogs that are copied as they are")
	if err := s.takeBinlogs(aliases); err != nil {
		return nil, err
	}
	if err := s.takeReplays(original.Repairs, aliases); err != nil {
		return nil, err
	}
	return result, nil
}

// takeEvidence copies the audit's evidence file, with each of its strings redacted.
func (s *stage) takeEvidence(evidence *audit.Evidence, aliases map[string]string) error {
	text, err := os.ReadFile(filepath.Join(s.Dir, audit.EvidenceFile))
	if err != nil {
		return err
	}
	text, err = redact.RewriteStrings(text, func(key, value string) string {
		return s.redactAuditString(key, value, evidence.Source, aliases)
	})
	if err != nil {
		return err
	}
	return rundir.WriteFile(filepath.Join(s.path, audit.EvidenceFile), s.redactJSON(text))
}

func (s *stage) takeBinlogs(aliases map[string]string) error {
	paths, err := audit.BinlogPaths(s.Dir)
	if err != nil {
		return err
	}
	if len(paths) == 0 {
		return badinput.Errorf("--rows: the audit in %s kept no binlog files", s.Dir)
	}

	for _, node := range slices.Sorted(maps.Keys(paths)) {
		// Cleaning the name as an absolute path keeps any ".." in it from leaving binlogsDir.
		folder := filepath.Join(binlogsDir, filepath.Clean("/"+cmp.Or(aliases[node], node)))
		for _, path := range paths[node] {
			name := redact.Rename(filepath.Base(path), aliases)
			err := s.copy(path, filepath.Join(folder, name), verbatim)
			if errors.Is(err, fs.ErrNotExist) {
				return badinput.Errorf("--rows: the audit read %s, which is gone", path)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// takeReplays copies the scripts of row images that the repairs name. Their rows are not redacted.
func (s *stage) takeReplays(repairs []results.Repair, aliases map[string]string) error {
	redactComments := byTextLine(func(line string) string {
		if strings.HasPrefix(line, "--") {
			return s.redactor.Prose(redact.Rename(line, aliases))
		}
		if strings.HasPrefix(line, "SET sql_mode") { // a check, whose message may name the server
			return redact.Rename(line, aliases)
		}
		return line
	})

	for _, repair := range repairs {
		for _, step := range slices.Concat(repair.Steps, repair.IfCommit, repair.IfRollBack) {
			if step.Replay == nil || !filepath.IsLocal(step.Replay.File) {
				continue
			}
			file := step.Replay.File
			err := s.copy(filepath.Join(s.Dir, file), redact.Rename(file, aliases), redactComments)
			if errors.Is(err, fs.ErrNotExist) {
				continue // an audit writes the script only if it still had the rows
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}
