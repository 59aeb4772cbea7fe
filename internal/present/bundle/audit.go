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
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/evidence/xarecover"
	"github.com/xachaos/xachaos/internal/present/redact"
	"github.com/xachaos/xachaos/results"
)

// binlogsDir holds an audit's binlogs, in a folder for each node.
const binlogsDir = "binlogs"

var (
	// roleName is a node's name that says nothing about its host.
	roleName = regexp.MustCompile(`(?i)^(..?|((db|node|shard|primary|replica|source|master|slave|mysql|mariadb)[-_/]?\d{0,3}[-_/]?)+)$`)
	// plainBinlog is a binlog's base name that is not the default, which is made of the host's.
	plainBinlog  = regexp.MustCompile(`(?i)^((bin|log|mysqld?|mariadbd?|master|primary)[-_]?)+$`)
	unreadBinlog = regexp.MustCompile(`^(\S+\.\d{6,})\S* cannot be read`)
	// The errors of a live audit name accounts and addresses.
	account    = regexp.MustCompile(`'[^'\s]*'@'[^'\s]*'|'[^'\s@]+@[^'\s]+'`)
	address    = regexp.MustCompile(`(\b(?:tcp|udp|lookup|server on) '?)[\w.:\[\]>-]*[\w\]]|\b\d{1,3}(?:\.\d{1,3}){3}\b`)
	quotedHost = regexp.MustCompile(`(?i)(\bhost ')[^']*`)
	// A saved failure is whatever a client or a shell printed, so only its error number is safe.
	savedFailure = regexp.MustCompile(`(?s)(` + regexp.QuoteMeta(xarecover.ErrFailed.Error()) + `)(?:(: ERROR \d+)|: ).*`)
	// An applier's error may quote a row, or the statement that wrote it.
	quotedEntry     = regexp.MustCompile(`(?s)(Duplicate entry ').*(' for key)`)
	quotedStatement = regexp.MustCompile(`(?s)(Query: ')(?:[^X]|X[^A]).*()`)
)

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
	staged, err := audit.Open(s.path)
	if err != nil {
		return nil, err
	}
	result := staged.Judge()
	if err := cmp.Or(sameFindings(original, result), staged.Write(s.path, result.Repairs)); err != nil {
		return nil, err
	}
	if !s.Rows {
		s.notes = append(s.notes, "it has no binlogs, as they hold your rows: --rows adds them")
		return result, nil
	}
	s.notes = append(s.notes, "it holds your rows, in binlogs that are copied as they are")
	return result, errors.Join(s.takeBinlogs(aliases), s.takeReplays(original.Repairs, aliases))
}

// aliases gives a neutral name to each node and binlog whose own may be that of a host.
func (s *stage) aliases(evidence *audit.Evidence) map[string]string {
	aliases := map[string]string{}
	if s.Hide.IsZero() {
		return aliases
	}
	taken := map[string]bool{}
	for _, node := range evidence.Nodes {
		taken[node.Name] = true
	}
	assign := func(name, stem string) {
		for number := 1; aliases[name] == ""; number++ {
			if alias := fmt.Sprint(stem, number); !taken[alias] {
				aliases[name], taken[alias] = alias, true
				s.notes = append(s.notes, fmt.Sprintf("%s is called %s in it", name, alias))
			}
		}
	}
	for _, node := range evidence.Nodes {
		if !roleName.MatchString(node.Name) {
			assign(node.Name, "node")
		}
		var files []string
		if node.Binlog != nil {
			files = slices.Clone(node.Binlog.Files)
		}
		for _, gap := range evidence.Gaps { // only a gap names a file that could not be read
			if match := unreadBinlog.FindStringSubmatch(gap.Reason); match != nil && gap.Node == node.Name {
				files = append(files, match[1])
			}
		}
		for _, file := range files {
			if base := strings.TrimSuffix(file, filepath.Ext(file)); len(base) > 2 && !plainBinlog.MatchString(base) {
				assign(base, "binlog")
			}
		}
	}
	return aliases
}

func (s *stage) auditText(key, value string, evidence *audit.Evidence, aliases map[string]string) string {
	switch key {
	case "source":
		return "" // a path on this machine
	case "verb", "state", "check", "tool", "version":
		return value
	}
	if !s.Rows {
		value = quotedEntry.ReplaceAllString(quotedStatement.ReplaceAllString(value, "${1}...'"), "${1}...${2}")
	}
	if s.Hide.IsZero() {
		return value
	}
	if strings.HasPrefix(value, audit.IgnoredNote) {
		return audit.IgnoredNote + redact.Mask
	}
	value = quotedHost.ReplaceAllString(savedFailure.ReplaceAllString(value, "${1}${2}"), "${1}HOST")
	if evidence.Source != "" {
		value = strings.ReplaceAll(value, evidence.Source, "EVIDENCE")
	}
	return address.ReplaceAllString(account.ReplaceAllString(redact.Rename(value, aliases), "'USER'@'HOST'"), "${1}HOST")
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
