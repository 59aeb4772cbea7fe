package shrink

import (
	"regexp"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

// sqlEdits make single statements plainer, in the schema and in the steps.
func sqlEdits(s *scenario.Scenario) []edit {
	edits := xidEdits(s.Steps)
	for i, statement := range s.Schema {
		for _, plainer := range plainerStatements(statement) {
			edits = append(edits, func(s *scenario.Scenario) { s.Schema[i] = plainer })
		}
	}
	for i, step := range s.Steps {
		for _, plainer := range plainerStatements(statementOf(step)) {
			edits = append(edits, func(s *scenario.Scenario) { s.Steps[i] = withStatement(step, plainer) })
		}
	}
	return edits
}

// statementOf returns the SQL of a step that has one statement, or "".
func statementOf(step scenario.Step) string {
	if statements := step.Statements(); len(statements) > 0 {
		return statements[0]
	}
	return ""
}

func withStatement(step scenario.Step, statement string) scenario.Step {
	switch {
	case len(step.SQL) > 0:
		step.SQL = []string{statement}
	case len(step.Try) > 0:
		step.Try = []string{statement}
	case step.Until != "":
		step.Until = statement
	default:
		step.Send = statement
	}
	return step
}

var (
	createTable = regexp.MustCompile(`(?is)^(\s*CREATE\s+(?:TEMPORARY\s+)?TABLE\s[^(]*)\(`)
	valuesList  = regexp.MustCompile(`(?is)^(\s*(?:INSERT|REPLACE)\b.*?\bVALUES\s*)(\(.*\))\s*$`)
	// optionalClauses each match a part that a statement can do without. What the first group matches is kept.
	optionalClauses = []*regexp.Regexp{
		regexp.MustCompile(`(?is)()\s+ON\s+DUPLICATE\s+KEY\s+UPDATE\s.*$`),
		regexp.MustCompile(`(?is)()\s+(?:FORCE|USE|IGNORE)\s+INDEX\s*\([^)]*\)`),
		regexp.MustCompile(`(?is)()\s+ORDER\s+BY\s+[\w, ]+$`),
		regexp.MustCompile(`(?is)(),\s*(?:ALGORITHM|LOCK)\s*=\s*\w+`),
		regexp.MustCompile(`(?is)^(\s*INSERT)\s+IGNORE\b`),
		regexp.MustCompile(`(?is)^(\s*CREATE\s.*?)\s+ON\s+(?:DELETE|UPDATE)\s+(?:CASCADE|SET\s+NULL)`),
		regexp.MustCompile(`(?is)^(\s*CREATE\s.*?)\s+AUTO_INCREMENT\b`),
	}
)

// plainerStatements returns versions of a statement that each lack something, those that lack the most first.
func plainerStatements(statement string) []string {
	plainer := plainerTables(statement)
	if match := valuesList.FindStringSubmatch(statement); match != nil {
		rows, _ := splitList(match[2])
		for _, fewer := range shorterLists(rows) {
			plainer = append(plainer, match[1]+fewer)
		}
	}
	for _, clause := range optionalClauses {
		if clause.MatchString(statement) {
			plainer = append(plainer, clause.ReplaceAllString(statement, "$1"))
		}
	}
	return plainer
}

// plainerTables drops the options of a CREATE TABLE, or some of its columns and keys.
func plainerTables(statement string) []string {
	match := createTable.FindStringSubmatch(statement)
	if match == nil {
		return nil
	}
	head := match[1]
	elements, options := splitList(statement[len(match[0]):])

	var plainer []string
	if strings.TrimSpace(options) != "" {
		plainer = append(plainer, head+"("+strings.Join(elements, ", ")+")")
	}
	// A key and its column can only go together, and the key comes later.
	for kept := 1; kept < len(elements)-1; kept++ {
		plainer = append(plainer, head+"("+strings.Join(elements[:kept], ", ")+")"+options)
	}
	for i := len(elements) - 1; i > 0; i-- {
		rest := slices.Delete(slices.Clone(elements), i, i+1)
		plainer = append(plainer, head+"("+strings.Join(rest, ", ")+")"+options)
	}
	return plainer
}

// shorterLists returns a list with each one of its items left out in turn. A long one is halved instead.
func shorterLists(items []string) []string {
	const long = 6
	if len(items) > long {
		half := len(items) / 2
		return []string{strings.Join(items[:half], ", "), strings.Join(items[half:], ", ")}
	}
	var lists []string
	for i := len(items) - 1; i >= 0 && len(items) > 1; i-- {
		lists = append(lists, strings.Join(slices.Delete(slices.Clone(items), i, i+1), ", "))
	}
	return lists
}

// splitList splits text at the commas outside parentheses and quotes. A closing parenthesis
// that has no opening one ends the list, and what follows it is returned too.
func splitList(text string) (items []string, rest string) {
	depth := 0
	start := 0
	var quote byte
	for i := 0; i < len(text); i++ {
		c := text[i]
		switch {
		case quote != 0 && c == '\\':
			i++
		case quote != 0 && c == quote:
			quote = 0
		case quote != 0:
		case c == '\'' || c == '"' || c == '`':
			quote = c
		case c == '(':
			depth++
		case c == ')' && depth == 0:
			return append(items, strings.TrimSpace(text[start:i])), text[i+1:]
		case c == ')':
			depth--
		case c == ',' && depth == 0:
			items = append(items, strings.TrimSpace(text[start:i]))
			start = i + 1
		}
	}
	return append(items, strings.TrimSpace(text[start:])), ""
}

// xidEdits has one edit, which gives a plain name to each branch that lacks one.
func xidEdits(steps []scenario.Step) []edit {
	plainNames := []string{"x", "y", "z", "w", "v", "u"}
	var xids []xa.XID
	for _, step := range steps {
		if _, xid, isXA := xa.ParseStatement(statementOf(step)); isXA && !slices.Contains(xids, xid) {
			xids = append(xids, xid)
		}
	}
	isOdd := func(xid xa.XID) bool {
		return xid != xa.NewXID(xid.Gtrid) || len(xid.Gtrid) > 8 || xa.Printable(xid.Gtrid) != xid.Gtrid
	}
	if len(xids) > len(plainNames) || !slices.ContainsFunc(xids, isOdd) {
		return nil
	}

	rename := func(s *scenario.Scenario) {
		for i, step := range steps {
			verb, xid, isXA := xa.ParseStatement(statementOf(step))
			if !isXA {
				continue
			}
			name := " '" + plainNames[slices.Index(xids, xid)] + "'"
			statement := verb.Statement() + name
			if verb == xa.OnePhase {
				statement = xa.Commit.Statement() + name + " ONE PHASE"
			}
			s.Steps[i] = withStatement(step, statement)
		}
	}
	return []edit{rename}
}
