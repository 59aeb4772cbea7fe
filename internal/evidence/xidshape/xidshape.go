// Package xidshape knows how transaction managers build their XIDs, and so which branches belong to one transaction.
//
// The XA standard says that those with the same gtrid do. Several managers differ:
//
//	DTM, seata-go, dble   append the branch to the gtrid, so a transaction has several
//	Flink                 keeps one gtrid, and counts its transactions in the bqual
//	Spider                uses the same XID again
//
// A transaction's name is what its branches have in common, and what its coordinator's log calls it.
package xidshape

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

// Manager names a transaction manager.
type Manager string

// The managers. Plain is any that keeps to the standard.
const (
	Plain    Manager = "plain"
	Atomikos Manager = "atomikos"
	Bitronix Manager = "bitronix"
	Dble     Manager = "dble"
	DTM      Manager = "dtm"
	Flink    Manager = "flink"
	Narayana Manager = "narayana"
	Seata    Manager = "seata"
	SeataGo  Manager = "seata-go"
	Spider   Manager = "spider"
)

// Managers lists the names that New takes.
func Managers() []string {
	var names []string
	for _, m := range []Manager{Plain, Atomikos, Bitronix, Dble, DTM, Flink, Narayana, Seata, SeataGo, Spider} {
		names = append(names, string(m))
	}
	return names
}

const maxPatternSize = 1000

// Rule says which transaction a branch belongs to. The zero Rule goes by what each XID shows.
type Rule struct {
	named   Manager
	pattern *regexp.Regexp
}

// New returns the rule for a manager, or for a pattern whose first group is the
// part of a gtrid that names the transaction. Either may be empty.
func New(manager, pattern string) (Rule, error) {
	manager = strings.ToLower(strings.TrimSpace(manager))
	switch {
	case manager != "" && pattern != "":
		return Rule{}, errors.New("give a transaction manager or a pattern, and not both")
	case manager != "" && !slices.Contains(Managers(), manager):
		return Rule{}, english.Unknown("transaction manager", manager, Managers())
	case pattern == "":
		return Rule{named: Manager(manager)}, nil
	case len(pattern) > maxPatternSize:
		return Rule{}, fmt.Errorf("the transaction pattern is longer than the limit of %d bytes", maxPatternSize)
	}

	compiled, err := regexp.Compile(pattern)
	if err != nil {
		return Rule{}, fmt.Errorf("the transaction pattern: %w", err)
	}
	if compiled.NumSubexp() == 0 {
		return Rule{}, errors.New(`the transaction pattern needs a group around the part of the gtrid that names the transaction, as in ^(.+)-\d+$`)
	}
	return Rule{pattern: compiled}, nil
}

// guesses reports whether the user has said nothing.
func (r Rule) guesses() bool { return r == Rule{} }

// Manager returns the manager that made an XID, if the XID shows it or the user has named it. Otherwise it returns "".
func (r Rule) Manager(xid xa.XID) Manager {
	shown := byFormat(xid.FormatID)
	switch {
	case shown == Flink && r.named == Plain:
		return ""
	case shown != "":
		return shown
	case r.named == Flink:
		return Flink
	case r.named == Plain || r.pattern != nil || xid.FormatID != 1:
		return ""
	case r.named == Spider:
		return Spider
	case xid.Bqual != "":
		return ""
	case r.named == DTM && dtmName(xid.Gtrid) != "":
		return DTM
	case dbleName(xid.Gtrid) != "":
		return Dble
	case seataGoName(xid.Gtrid) != "":
		return SeataGo
	default:
		return ""
	}
}

// Transaction returns the name of a branch's transaction. It is the gtrid, unless the manager or the pattern says otherwise.
func (r Rule) Transaction(xid xa.XID) string {
	switch r.Manager(xid) {
	case Flink:
		return xid.Gtrid + xid.Bqual
	case DTM:
		return dtmName(xid.Gtrid)
	case Dble:
		return dbleName(xid.Gtrid)
	case SeataGo:
		return seataGoName(xid.Gtrid)
	default:
		return r.byPattern(xid.Gtrid)
	}
}

func (r Rule) byPattern(gtrid string) string {
	if r.pattern == nil {
		return gtrid
	}
	if match := r.pattern.FindStringSubmatch(gtrid); match != nil && match[1] != "" {
		return match[1]
	}
	return gtrid
}

func byFormat(formatID int64) Manager {
	switch formatID {
	case 0x41544f4d:
		return Atomikos
	case 0x42746e78:
		return Bitronix
	case 201, 202, 203:
		return Flink
	case 131077:
		return Narayana
	case 9752:
		return Seata
	default:
		return ""
	}
}

// cutNumber removes a separator and the digits after it from the end of text. It returns "" if there are none.
func cutNumber(text string, separator byte) string {
	end := len(text)
	for end > 0 && '0' <= text[end-1] && text[end-1] <= '9' {
		end--
	}
	if end == 0 || end == len(text) || text[end-1] != separator {
		return ""
	}
	return text[:end-1]
}

// dtmName takes GID-02, where each level of nesting adds two digits.
func dtmName(gtrid string) string {
	gid := cutNumber(gtrid, '-')
	digits := len(gtrid) - len(gid) - 1
	if digits%2 != 0 {
		return ""
	}
	return gid
}

// seataGoName takes HOST:PORT:TRANSACTION-BRANCH.
func seataGoName(gtrid string) string {
	if strings.IndexByte(gtrid, ':') < 0 {
		return "" // the quick way out for most XIDs
	}
	name := cutNumber(gtrid, '-')
	address := cutNumber(name, ':')
	host := cutNumber(address, ':')
	// Seata's ids are long, which tells them from a time of day.
	const minIDSize = 6
	if host == "" || len(name)-len(address) <= minIDSize {
		return ""
	}
	return name
}

var dbleGtrid = regexp.MustCompile(`^(Dble_Server\..+?\.\d+)\.`)

// dbleName takes Dble_Server.INSTANCE.NUMBER.SCHEMA.
func dbleName(gtrid string) string {
	if !strings.HasPrefix(gtrid, "Dble_Server.") {
		return ""
	}
	if match := dbleGtrid.FindStringSubmatch(gtrid); match != nil {
		return match[1]
	}
	return ""
}
