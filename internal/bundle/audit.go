package bundle

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/audit"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/redact"
	"github.com/xachaos/xachaos/internal/rundir"
	"github.com/xachaos/xachaos/results"
)

// binlogsDir holds an audit's binlogs, in a folder for each node.
const binlogsDir = "binlogs"

var (
	// roleName is a node's name that says nothing about its host.
	roleName = regexp.MustCompile(`(?i)^((db|node|shard|primary|replica|source|master|slave)[-_/]?\d{0,3}[-_/]?)+$`)
	// An applier's error may quote a row, or the statement that wrote it.
	quotedEntry     = regexp.MustCompile(`(?s)(Duplicate entry ').*(' for key)`)
	quotedStatement = regexp.MustCompile(`(?s)(Query: ')(?:[^X]|X[^A]).*()`)
)

// fillFromAudit copies an audit's reduced evidence, which is all that a check needs.
func (s *stage) fillFromAudit() (*results.Result, error) {
	original, err := audit.Judge(s.Dir)
	if err != nil {
		return nil, err
	}
	evidence, err := audit.Open(s.Dir)
	if err := cmp.Or(err, s.checkKind(original)); err != nil {
		return nil, err
	}
	aliases := s.aliases(evidence)
	text, err := os.ReadFile(filepath.Join(s.Dir, audit.EvidenceFile))
	if err == nil {
		text, err = redact.RewriteStrings(text, func(key, value string) string { return s.auditText(key, value, evidence, aliases) })
	}
	if err != nil {
		return nil, err
	}
	if err := rundir.WriteFile(filepath.Join(s.path, audit.EvidenceFile), s.redactJSON(text)); err != nil {
		return nil, err
	}
	result, err := audit.Judge(s.path)
	if err != nil {
		return nil, err
	}
	if !s.Rows {
		s.notes = append(s.notes, "it has no binlogs, as they hold your rows: --rows adds them")
		return result, sameFindings(original, result)
	}
	s.notes = append(s.notes, "it holds your rows, in binlogs that are copied as they are")
	return result, errors.Join(sameFindings(original, result), s.takeBinlogs(aliases), s.takeReplays(original.Repairs, aliases))
}

// aliases gives a neutral name to each node whose own may be that of a host.
func (s *stage) aliases(evidence *audit.Evidence) map[string]string {
	aliases, number := map[string]string{}, 0
	for _, node := range evidence.Nodes {
		if s.Hide == (redact.Identity{}) || roleName.MatchString(node.Name) {
			continue
		}
		for taken := true; taken; {
			number++
			aliases[node.Name] = fmt.Sprint("node", number)
			taken = slices.ContainsFunc(evidence.Nodes, func(other *audit.Node) bool { return other.Name == aliases[node.Name] })
		}
		s.notes = append(s.notes, fmt.Sprintf("%s is called %s in it", node.Name, aliases[node.Name]))
	}
	return aliases
}

func (s *stage) auditText(key, value string, evidence *audit.Evidence, aliases map[string]string) string {
	if key == "source" && value == evidence.Source {
		return "" // a path on this machine
	}
	if evidence.Source != "" && s.Hide != (redact.Identity{}) {
		value = strings.ReplaceAll(value, evidence.Source, "EVIDENCE")
	}
	if !s.Rows {
		value = quotedEntry.ReplaceAllString(quotedStatement.ReplaceAllString(value, "${1}...'"), "${1}...${2}")
	}
	return redact.Rename(value, aliases)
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
		for _, path := range paths[node] {
			name := filepath.Join(binlogsDir, filepath.Clean("/"+cmp.Or(aliases[node], node)), redact.Rename(filepath.Base(path), aliases))
			if err := s.copy(path, name, verbatim); errors.Is(err, fs.ErrNotExist) {
				return badinput.Errorf("--rows: the audit read %s, which is gone", path)
			} else if err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *stage) takeReplays(repairs []results.Repair, aliases map[string]string) (err error) {
	rename := asText(func(line string) string {
		if strings.HasPrefix(line, "--") {
			return s.redactor.Prose(redact.Rename(line, aliases))
		}
		return line
	})
	for _, repair := range repairs {
		for _, step := range slices.Concat(repair.Steps, repair.IfCommit, repair.IfRollBack) {
			if step.Replay == nil || !filepath.IsLocal(step.Replay.File) {
				continue
			}
			// An audit writes the script only if it still had the rows.
			if failure := s.copy(filepath.Join(s.Dir, step.Replay.File), redact.Rename(step.Replay.File, aliases), rename); !errors.Is(failure, fs.ErrNotExist) {
				err = errors.Join(err, failure)
			}
		}
	}
	return err
}
