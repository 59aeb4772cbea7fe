package dialect

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// The products.
const (
	MySQL   = "mysql"
	MariaDB = "mariadb"
)

// Release is a product and its dotted version. It is zero where the server is unknown.
type Release struct{ Product, Version string }

// ParseVersion reads what VERSION() gives, or a binlog's header holds, such as "10.11.19-MariaDB-log".
func ParseVersion(text string) Release {
	version, _, _ := strings.Cut(text, "-")
	switch {
	case text == "":
		return Release{}
	case strings.Contains(text, "MariaDB"):
		return Release{Product: MariaDB, Version: version}
	default:
		return Release{Product: MySQL, Version: version}
	}
}

// LogsPrepares reports whether the server writes XA PREPARE to its binlog.
// An unknown server is taken to do so, as all current ones do.
func (r Release) LogsPrepares() bool {
	if r == (Release{}) {
		return true
	}
	d, supported := Of(r)
	return supported && d.LogsPrepares
}

// SkipsEmptyBranches reports whether the server may leave the prepare of a branch that wrote nothing out of its binlog.
func (r Release) SkipsEmptyBranches() bool {
	return r.Product == MariaDB || Selector("mysql>=8").Matches(r)
}

// RecoversXAByBinlog reports whether crash recovery rolls back a prepared branch that the binlog lacks.
func (r Release) RecoversXAByBinlog() bool { return Selector("mysql>=8.0.30").Matches(r) }

// NeedsBootstrap reports whether the server lacks --initialize, so that its system tables are made with --bootstrap.
func (r Release) NeedsBootstrap() bool {
	return r.Product == MariaDB || Selector("mysql<5.7").Matches(r)
}

// Selector is "mysql", "mysql-5.7", "mysql>=8.0.29" or "mariadb<10.5", in any letter case.
type Selector string

var selectorSyntax = regexp.MustCompile(`^(mysql|mariadb)(?:\s*(-|>=|<)\s*(\d+(?:\.\d+)*))?$`)

func (s Selector) parts() []string {
	return selectorSyntax.FindStringSubmatch(strings.ToLower(strings.TrimSpace(string(s))))
}

// Validate says what is wrong with s, if anything.
func (s Selector) Validate() error {
	if s.parts() == nil {
		return fmt.Errorf("%q selects no server: write it like mysql, mysql-5.7, mysql>=8.0.29 or mariadb<10.5", string(s))
	}
	return nil
}

// Matches reports whether s selects r. An invalid selector matches nothing.
func (s Selector) Matches(r Release) bool {
	parts := s.parts()
	if parts == nil || parts[1] != r.Product {
		return false
	}
	have, want := numbers(r.Version), numbers(parts[3])
	switch parts[2] {
	case ">=":
		return slices.Compare(have, want) >= 0
	case "<":
		return slices.Compare(have, want) < 0
	default:
		return len(have) >= len(want) && slices.Equal(have[:len(want)], want)
	}
}

// numbers reads the leading dotted numbers of a version such as "10.11.19-MariaDB".
func numbers(version string) []int {
	version, _, _ = strings.Cut(version, "-")
	var parts []int
	for part := range strings.SplitSeq(version, ".") {
		n, err := strconv.Atoi(part)
		if err != nil {
			break
		}
		parts = append(parts, n)
	}
	return parts
}
