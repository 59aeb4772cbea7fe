package binlog

import (
	"bytes"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/go-mysql-org/go-mysql/replication"

	"github.com/xachaos/xachaos/xa"
)

const (
	maxTables = 100
	// maxCountedSize bounds the row events of one branch that are decoded to count their rows.
	maxCountedSize = 64 << 20
)

// Writes is what a branch wrote.
type Writes struct {
	// Tables are named "database.table", in the order of their first write. There are at most 100.
	Tables []string
	Rows   int64
	// Uncounted is set if there may be more rows: a statement does not say how many it changed.
	Uncounted bool
}

func (w *Writes) addTable(name string) {
	if len(w.Tables) < maxTables && !slices.Contains(w.Tables, name) {
		w.Tables = append(w.Tables, name)
	}
}

const identifier = "(`(?:[^`]|``)+`|[\\w$\\pL]+)"

// writeTarget finds the first table that a statement writes to. Its groups are one or two identifiers.
var writeTarget = regexp.MustCompile(`(?is)^(?:\s|/\*.*?\*/)*` +
	`(?:(?:INSERT|REPLACE|UPDATE|DELETE)\b(?:\s|/\*.*?\*/|(?:LOW_PRIORITY|HIGH_PRIORITY|DELAYED|QUICK|IGNORE|INTO|FROM)\b)*|LOAD\s.*?\sINTO\s+TABLE\s+)` +
	identifier + `(?:\s*\.\s*` + identifier + `)?`)

// addStatement takes SQL that was logged in place of its rows.
func (w *Writes) addStatement(sql []byte, defaultDatabase string) {
	if changesNoRows(sql) {
		return
	}
	w.Uncounted = true
	const headSize = 4096
	match := writeTarget.FindSubmatch(sql[:min(len(sql), headSize)])
	switch {
	case match == nil:
	case match[2] == nil:
		w.addTable(defaultDatabase + "." + unquoteName(match[1]))
	default:
		w.addTable(unquoteName(match[1]) + "." + unquoteName(match[2]))
	}
}

func unquoteName(name []byte) string {
	if len(name) < 2 || name[0] != '`' {
		return string(name)
	}
	return strings.ReplaceAll(string(name[1:len(name)-1]), "``", "`")
}

// Describe returns what the branches wrote whose prepare groups start at some positions, which must be in log order.
// Form and name are as for Survey. After an error, it returns those that it has.
func Describe(r io.Reader, form Form, name string, prepares []xa.Position) (map[xa.Position]Writes, error) {
	if form == Text {
		return describeText(r, name, prepares)
	}
	b, err := openBranches(r)
	if err != nil {
		return nil, err
	}
	defer b.close()

	all := map[xa.Position]Writes{}
	for _, at := range prepares {
		writes, err := b.describe(at.Offset)
		if err != nil {
			return all, err
		}
		all[at] = writes
	}
	return all, nil
}

func (b *branchReader) describe(offset int64) (Writes, error) {
	var w Writes
	size := 0
	err := b.eachEvent(offset, func(e event) error {
		switch {
		case e.holdsSQL():
			sql, err := b.queryText(e)
			if err != nil {
				return err
			}
			w.addStatement(sql, e.defaultDatabase())
		case e.kind() == replication.TABLE_MAP_EVENT:
			database, table := e.mappedTable()
			w.addTable(string(database) + "." + string(table))
			if b.rows.mapTable(e) != nil {
				w.Uncounted = true
			}
		case e.holdsRows() && size > maxCountedSize:
			w.Uncounted = true
		case e.holdsRows():
			size += len(e)
			changes, err := b.rows.changes(e)
			w.Rows += int64(len(changes))
			w.Uncounted = w.Uncounted || err != nil
		}
		return nil
	})
	return w, err
}

// printedWrites gathers the Writes of the current group from a text.
type printedWrites struct {
	Writes
	database string // from the tool's last "use"
	hasRows  bool   // there was a row event
}

var (
	printedTable = regexp.MustCompile("^" + identifier + `\.` + identifier)
	printedRow   = regexp.MustCompile("^### (INSERT INTO|UPDATE|DELETE FROM) ")
)

func describeText(r io.Reader, name string, prepares []xa.Position) (map[xa.Position]Writes, error) {
	all := map[xa.Position]Writes{}
	current := new(printedWrites)
	finishGroup := func(g *xa.Group, _ Origin) {
		if _, wanted := slices.BinarySearchFunc(prepares, g.At, xa.Position.Compare); wanted {
			// The tools print rows only with -v.
			current.Uncounted = current.Uncounted || (current.hasRows && current.Rows == 0)
			all[g.At] = current.Writes
		}
		*current = printedWrites{database: current.database}
	}
	s := textScanner{Visitor: Visitor{Group: finishGroup, File: func(Outline) {}}, firstName: name, writes: current}
	return all, s.scan(r)
}

func (p *printedWrites) addTableMap(detail []byte) {
	p.hasRows = true
	if match := printedTable.FindSubmatch(bytes.TrimSpace(detail)); match != nil {
		p.addTable(unquoteName(match[1]) + "." + unquoteName(match[2]))
	}
}

// addLine takes a line under a heading.
func (p *printedWrites) addLine(line []byte, expect expectation) {
	setting, isSetting := bytes.CutSuffix(line, []byte(delimiter))
	database, isUse := cutPrefix(setting, "use ")
	switch {
	case printedRow.Match(line):
		p.Rows++
	case isSetting && isUse:
		p.database = unquoteName(database)
	case !isSetting && expect == statementNext:
		p.addStatement(line, p.database)
	}
}
