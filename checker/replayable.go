package checker

import (
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/mysql/sqltext"
	"github.com/xachaos/xachaos/xa"
)

// replayableTables returns, by name, the tables of a snapshot whose content follows from the opening
// snapshot and the row images since. It also names those that have logged writes and are left out.
// ok is false if the binlog holds a statement that may have written to any table.
func replayableTables(n *node, snap *snapshot) (tables map[string]*xa.Table, leftOut []string, ok bool) {
	groups := groupsBefore(n.binlog, snap.BinlogEnd)
	var definitions []sqltext.Words
	for _, group := range groups {
		for _, statement := range group.Statements {
			words := sqltext.Split(statement)
			switch effectOf(words) {
			case changesAnyTable:
				return nil, nil, false
			case changesNamedTables:
				// Under ANSI_QUOTES, a name may stand in double quotes.
				quotedNames := sqltext.Split(strings.ReplaceAll(statement, `"`, "`"))
				definitions = append(definitions, slices.Concat(words, quotedNames))
			case changesNoRow:
			}
		}
	}

	written := map[string]bool{}
	partial := map[string]bool{}
	for _, group := range groups {
		for _, change := range group.Changes {
			written[change.Table] = true
			if slices.Contains(change.Before, xa.Omitted) || slices.Contains(change.After, xa.Omitted) {
				partial[change.Table] = true
			}
		}
	}

	tables = map[string]*xa.Table{}
	for i := range snap.Tables {
		table := &snap.Tables[i]
		switch {
		case table.Opaque:
		case !partial[table.Name] && keptItsDefinition(table, n.opening, definitions):
			tables[table.Name] = table
		case written[table.Name]:
			leftOut = append(leftOut, table.Name)
		}
	}
	return tables, leftOut, true
}

func groupsBefore(binlog *xa.Binlog, end xa.Position) []xa.Group {
	for i := range binlog.Groups {
		if binlog.Groups[i].At.Compare(end) >= 0 {
			return binlog.Groups[:i]
		}
	}
	return binlog.Groups
}

// effect is what a logged statement can have done to the rows of tables.
type effect int

const (
	changesNoRow effect = iota
	changesNamedTables
	changesAnyTable
)

func effectOf(statement sqltext.Words) effect {
	defines := statement.StartsWith("CREATE", "ALTER", "DROP", "RENAME")
	switch {
	case statement.Maintains() || statement.StartsWith("FLUSH", "GRANT", "REVOKE"):
		return changesNoRow
	case statement.StartsWith("TRUNCATE"):
		return changesNamedTables
	case !defines || statement.StartsWith("DROP DATABASE", "DROP SCHEMA", "CREATE OR REPLACE DATABASE"):
		return changesAnyTable
	case statement.Has("TABLE") && statement.Has("SELECT"):
		return changesAnyTable // through a stored function
	case statement.StartsWith("CREATE TEMPORARY", "DROP TEMPORARY"):
		return changesNoRow
	case statement.Has("TABLE", "TABLES"):
		return changesNamedTables
	default:
		return changesNoRow
	}
}

// keptItsDefinition reports whether a table has been as it is since the round began, or since it was created empty.
func keptItsDefinition(table *xa.Table, opening *snapshot, definitions []sqltext.Words) bool {
	var naming []sqltext.Words
	for _, words := range definitions {
		isItsName := func(word string) bool { return strings.HasSuffix(strings.ToUpper(table.Name), "."+word) }
		if slices.ContainsFunc(words, isItsName) {
			naming = append(naming, words)
		}
	}

	at := slices.IndexFunc(opening.Tables, func(t xa.Table) bool { return t.Name == table.Name })
	if at < 0 {
		return len(naming) == 1 && naming[0].StartsWith("CREATE TABLE")
	}
	before := opening.Tables[at]
	return len(naming) == 0 && !before.Opaque && slices.Equal(before.Columns, table.Columns)
}
