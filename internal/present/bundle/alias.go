package bundle

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/audit"
)

var (
	// genericNode is a node's name that says nothing about its host, such as db1 or shard2-replica.
	genericNode = regexp.MustCompile(`(?i)^(..?|((db|node|shard|primary|replica|source|master|slave|mysql|mariadb)[-_/]?\d{0,3}[-_/]?)+)$`)
	// genericBinlog is the same for a binlog's base name, which by default is made from the host's name.
	genericBinlog = regexp.MustCompile(`(?i)^((bin|log|mysqld?|mariadbd?|master|primary)[-_]?)+$`)
	// unreadBinlog finds the file's name in the gap for a binlog that could not be read.
	unreadBinlog = regexp.MustCompile(`^(\S+\.\d{6,})\S* cannot be read`)
)

// aliases gives a neutral name, such as node1 or binlog1, to each node and binlog whose own may be that of a host.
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
		if aliases[name] != "" {
			return
		}
		alias := firstFreeName(stem, taken)
		aliases[name] = alias
		taken[alias] = true
		s.notes = append(s.notes, fmt.Sprintf("%s is called %s in it", name, alias))
	}

	for _, node := range evidence.Nodes {
		if !genericNode.MatchString(node.Name) {
			assign(node.Name, "node")
		}

		files := unreadBinlogs(evidence, node.Name)
		if node.Binlog != nil {
			files = slices.Concat(node.Binlog.Files, files)
		}
		for _, file := range files {
			base := strings.TrimSuffix(file, filepath.Ext(file))
			if len(base) > 2 && !genericBinlog.MatchString(base) {
				assign(base, "binlog")
			}
		}
	}
	return aliases
}

// firstFreeName returns stem with the lowest number, from 1, that is not taken.
func firstFreeName(stem string, taken map[string]bool) string {
	for number := 1; ; number++ {
		if name := fmt.Sprint(stem, number); !taken[name] {
			return name
		}
	}
}

// unreadBinlogs returns a node's binlog files that could not be read, which only the gaps name.
func unreadBinlogs(evidence *audit.Evidence, node string) (files []string) {
	for _, gap := range evidence.Gaps {
		match := unreadBinlog.FindStringSubmatch(gap.Reason)
		if match != nil && gap.Node == node {
			files = append(files, match[1])
		}
	}
	return files
}
