package audit

// A BINLOG statement finds a row by its key, and overwrites all else unseen. So before each
// one, a replay makes sure that the rows are as the branch found them, and locks them.
// Afterwards it makes sure that they have changed, since the client may have gone on after an error.
//
// The binlog does not name the columns, so each check is put together on the server:
//
//	SET @xachaos_c1 = (the name of the first column of shop.accounts), ...
//	SET @xachaos_check = CONCAT('SELECT COUNT(*) INTO @xachaos_rows FROM ', @xachaos_table, ' WHERE ', @xachaos_c1, ' = 17', ...)
//	PREPARE, EXECUTE, and stop unless @xachaos_rows > 0

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/evidence/binlog"
	"github.com/xachaos/xachaos/internal/mysql/session"
)

// whyUnchecked says what keeps a replay from checking its rows, or returns "".
func whyUnchecked(replay *binlog.Replay) string {
	isUnknown := func(v binlog.Value) bool { return v.Kind == binlog.Unknown }
	for _, statement := range replay.Statements {
		for _, row := range statement.Rows {
			if slices.ContainsFunc(row.Before, isUnknown) {
				return fmt.Sprintf("the binlog's images of %s.%s leave out a column, or have one of JSON or compressed data", row.Database, row.Table)
			}
		}
	}
	return ""
}

// rowChecker writes the checks of a replay's rows. They must run in a transaction.
type rowChecker struct {
	table [2]string // whose columns the variables name
}

// before returns the statements that stop unless some rows are as a BINLOG statement expects them.
func (c *rowChecker) before(rows []binlog.RowChange) []string {
	return c.check(rows, func(row binlog.RowChange) string {
		if row.Before == nil {
			return shownTable(row) + " already has a row that the branch inserts - perhaps this has been run before"
		}
		return "a row of " + shownTable(row) + " is not as the branch found it - or this has been run before"
	})
}

// after returns the statements that stop unless some rows are as a BINLOG statement has left them.
func (c *rowChecker) after(rows []binlog.RowChange) []string {
	var undone []binlog.RowChange
	for _, row := range slices.Backward(rows) {
		row.Before, row.After = row.After, row.Before
		undone = append(undone, row)
	}
	return c.check(undone, func(row binlog.RowChange) string { return "a row of " + shownTable(row) + " was not applied" })
}

// check wants the state from which some changes start.
func (c *rowChecker) check(rows []binlog.RowChange, message func(binlog.RowChange) string) []string {
	// Within one statement, a row may be changed twice, or deleted and inserted again. Only its first state counts.
	made := map[string]bool{}
	removed := map[string]bool{}
	var statements []string
	for _, row := range rows {
		before, after := imageKey(row, row.Before), imageKey(row, row.After)
		isFirstState := (row.Before != nil && !made[before]) || (row.Before == nil && !removed[after])
		removed[before] = true
		made[after] = true
		if !isFirstState {
			continue
		}

		if table := [2]string{row.Database, row.Table}; c.table != table {
			c.table = table
			statements = append(statements, nameColumns(row)...)
		}
		statements = append(statements, checkRow(row, message(row))...)
	}
	return statements
}

func imageKey(row binlog.RowChange, image []binlog.Value) string {
	return fmt.Sprintf("%q %q %#v", row.Database, row.Table, image)
}

var plainName = regexp.MustCompile("^[\\w$`. -]+$")

// textLiteral is safe in any character set and SQL mode.
func textLiteral(text string) string {
	if plainName.MatchString(text) {
		return "'" + text + "'"
	}
	return fmt.Sprintf("_utf8mb4 X'%x'", text)
}

func columnVariable(i int) string { return fmt.Sprintf("@xachaos_c%d", i+1) }

func shownTable(row binlog.RowChange) string { return safeName(row.Database + "." + row.Table) }

// nameColumns sets the variables for a row's table.
func nameColumns(row binlog.RowChange) []string {
	count := max(len(row.Before), len(row.After))
	columns := fmt.Sprintf("FROM information_schema.columns WHERE table_schema = %s AND table_name = %s",
		textLiteral(row.Database), textLiteral(row.Table))

	statements := []string{
		require(fmt.Sprintf("(SELECT COUNT(*) %s) = %d", columns, count), shownTable(row)+" has other columns now or cannot be read"),
		"SET @xachaos_table = " + textLiteral(session.QuoteName(row.Database)+"."+session.QuoteName(row.Table)),
	}
	for i := range count {
		statements = append(statements, fmt.Sprintf("SET %s = (SELECT CONCAT('`', REPLACE(column_name, '`', '``'), '`') %s AND ordinal_position = %d)",
			columnVariable(i), columns, i+1))
	}
	return statements
}

// checkRow stops unless the row before an update or a delete is there, or the row of an insert is not.
func checkRow(row binlog.RowChange, message string) []string {
	image := row.Before
	guard := require("@xachaos_rows > 0", message)
	if image == nil {
		image = row.After
		guard = require("@xachaos_rows = 0", message)
	}

	parts := []string{"'SELECT COUNT(*) INTO @xachaos_rows FROM '", "@xachaos_table", "' WHERE TRUE'"}
	for i, value := range image {
		parts = append(parts, conditions(columnVariable(i), value)...)
	}
	parts = append(parts, "' FOR UPDATE'")
	return []string{
		"SET @xachaos_rows = NULL, @xachaos_check = CONCAT(" + strings.Join(parts, ", ") + ")",
		"PREPARE xachaos_check FROM @xachaos_check",
		"EXECUTE xachaos_check",
		guard,
	}
}

// conditions returns the arguments of CONCAT that compare a column with a value.
func conditions(column string, value binlog.Value) []string {
	var literals []string
	for _, reading := range value.Readings {
		switch value.Kind {
		case binlog.Number:
			literals = append(literals, reading)
		case binlog.Temporal:
			literals = append(literals, "''"+reading+"''")
		default:
			literals = append(literals, fmt.Sprintf("X''%x''", reading))
		}
	}
	isAmong := " IN (" + strings.Join(literals, ", ") + ")'"
	equal := []string{"' AND '", column, "'" + isAmong}
	sameBytes := []string{"' AND CAST('", column, "' AS BINARY)" + isAmong}

	switch value.Kind {
	case binlog.Null:
		return []string{"' AND '", column, "' IS NULL'"}
	case binlog.Number, binlog.Temporal:
		return equal
	case binlog.Bytes:
		return slices.Concat(equal, sameBytes) // the first can use an index, and the second tells 'a' from 'A'
	case binlog.Geometry:
		return sameBytes
	default:
		return nil
	}
}

// shownImage writes a row for people.
func shownImage(image []binlog.Value) string {
	var cells []string
	for _, value := range image {
		switch value.Kind {
		case binlog.Null:
			cells = append(cells, "NULL")
		case binlog.Unknown:
			cells = append(cells, "?")
		case binlog.Number:
			cells = append(cells, value.Readings[0])
		default:
			cells = append(cells, fmt.Sprintf("%.200q", value.Readings[0]))
		}
	}
	return "(" + strings.Join(cells, ", ") + ")"
}
