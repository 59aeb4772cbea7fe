package shrink

import (
	"maps"
	"regexp"
	"slices"

	"github.com/xachaos/xachaos/internal/mysql/sqltext"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

// An expectation is a step whose answer was wrong. Only the script's author knows why it should have been
// otherwise, so an edit could make the same wrong answer right, as by dropping the INSERT of a row that is
// missed. Nothing that can bear on the answer may therefore change.
type expectation struct {
	statement string
}

var wrongAnswer = regexp.MustCompile(`(?s)^(.*?)(\.\.\.)?: expected `)

// expectationOf returns nil for a finding that is no wrong answer.
func expectationOf(f xa.Finding) *expectation {
	match := wrongAnswer.FindStringSubmatch(f.Summary)
	if f.Kind != xa.Nonconforming || match == nil {
		return nil
	}
	return &expectation{statement: match[1]}
}

// allows reports whether a smaller script has kept all that can bear on the answer.
func (e *expectation) allows(s, smaller *scenario.Scenario) bool {
	if e == nil {
		return true
	}
	sameSettings := maps.Equal(s.Set, smaller.Set) && len(s.NodeSet) == len(smaller.NodeSet) && s.BinlogFormat == smaller.BinlogFormat
	return sameSettings && slices.Equal(e.bearing(s), e.bearing(smaller))
}

// bearing returns the statements of the schema, and the steps, that can bear on the answer.
func (e *expectation) bearing(s *scenario.Scenario) []string {
	last := len(s.Steps) - 1
	for i, step := range s.Steps {
		if step.Rows != nil || len(step.Want) > 0 || step.Binlog != nil || len(step.PerServer) > 0 || step.Wait == scenario.WaitStillBlocked {
			last = i
		}
	}
	unrelated := e.unrelatedTables(s)
	namesOnlyUnrelated := func(statement string) bool {
		words := sqltext.Split(statement)
		return words.Has(unrelated...) && words.StartsWith("CREATE TABLE", "INSERT", "UPDATE", "DELETE", "REPLACE", "SELECT")
	}

	var kept []string
	for _, statement := range s.Schema {
		if !namesOnlyUnrelated(statement) {
			kept = append(kept, statement)
		}
	}
	branches := branchOfEach(s.Steps)
	for i, step := range s.Steps[:last+1] {
		words := sqltext.Split(statementOf(step))
		onlyReads := words.StartsWith("SELECT 1", "DO 0", "SHOW", "XA RECOVER") && len(step.SQL) > 0
		// Whether a branch wrote anything can decide what the server answers about it.
		spare := onlyReads || (namesOnlyUnrelated(statementOf(step)) && branches[i].IsZero())
		if i == last || !spare {
			kept = append(kept, describeStep(step))
		}
	}
	return kept
}

// unrelatedTables returns the tables that the checked statement does not name, and that no statement ties to another object.
func (e *expectation) unrelatedTables(s *scenario.Scenario) []string {
	checked := sqltext.Split(e.statement)
	if checked.StartsWith("SHOW") {
		return nil // the binlog has them all
	}
	var tables []string
	for _, statement := range s.Schema {
		if words := sqltext.Split(statement); words.StartsWith("CREATE TABLE") && len(words) > 2 {
			tables = append(tables, words[2])
		}
	}

	all := slices.Concat(s.Schema, statements(s.Steps))
	return slices.DeleteFunc(slices.Clone(tables), func(table string) bool {
		others := slices.DeleteFunc(slices.Clone(tables), func(other string) bool { return other == table })
		ties := func(statement string) bool {
			words := sqltext.SplitAll(statement)
			return words.Has(table) && (words.Has(others...) || words.Has("VIEW", "TRIGGER", "PROCEDURE", "FUNCTION", "PREPARE", "RENAME"))
		}
		return checked.Has(table) || slices.ContainsFunc(all, ties)
	})
}
