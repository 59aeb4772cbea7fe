package shrink

import (
	"maps"
	"regexp"
	"slices"
	"strings"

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
	return e.sameServers(s, smaller) && slices.Equal(e.bearing(s), e.bearing(smaller))
}

func (e *expectation) sameServers(s, smaller *scenario.Scenario) bool {
	sameSettings := maps.Equal(s.Set, smaller.Set) && len(s.NodeSet) == len(smaller.NodeSet) && s.BinlogFormat == smaller.BinlogFormat
	sameReplication := s.Replication == smaller.Replication && s.Semisync == smaller.Semisync &&
		s.IsChain() == smaller.IsChain() && s.Appliers == smaller.Appliers && s.ReplicaServer == smaller.ReplicaServer
	words := sqltext.Split(e.statement)
	maySeeReplicas := words.StartsWith("SHOW") || words.Has("INFORMATION_SCHEMA", "PERFORMANCE_SCHEMA")
	return sameSettings && sameReplication && (s.Replicas == smaller.Replicas || !maySeeReplicas)
}

// bearing returns the statements of the schema, and the steps, that can bear on the answer.
func (e *expectation) bearing(s *scenario.Scenario) []string {
	unrelated := e.unrelatedTables(s)
	var kept []string
	for _, statement := range s.Schema {
		words := sqltext.Split(statement)
		if !words.Has(unrelated...) || !words.StartsWith("CREATE TABLE", "INSERT") {
			kept = append(kept, statement)
		}
	}

	last := e.lastCheck(s.Steps)
	branches := branchOfEach(s.Steps)
	for i, step := range s.Steps[:last+1] {
		statement := statementOf(step)
		words := sqltext.Split(statement)
		// Whether a branch wrote anything can decide what the server answers about it.
		isElsewhere := words.Has(unrelated...) && words.StartsWith("INSERT", "UPDATE", "DELETE", "REPLACE", "SELECT") && branches[i].IsZero()
		spare := len(step.SQL) > 0 && (isElsewhere || hasNoEffect.MatchString(statement))
		if i == last || !spare {
			kept = append(kept, describeStep(step))
		}
	}
	return kept
}

var (
	hasNoEffect = regexp.MustCompile(`(?is)^\s*(SELECT \d+|DO \d+|XA RECOVER|SHOW\s.*)\s*$`)
	// plainTable matches a CREATE TABLE whose name is one word.
	plainTable = regexp.MustCompile("(?i)^\\s*CREATE\\s+(?:TEMPORARY\\s+)?TABLE\\s+(?:IF\\s+NOT\\s+EXISTS\\s+)?`?(\\w+)`?(?:[\\s(]|$)")
)

// lastCheck returns the index of the last step that may have got the wrong answer. If it knows of none, all steps count.
func (e *expectation) lastCheck(steps []scenario.Step) int {
	last := len(steps) - 1
	sent := map[string]string{} // by session
	for i, step := range steps {
		session := step.SessionName()
		if statement := statementOf(step); statement != "" {
			sent[session] = statement
		} else if !step.Wait.ForStatement() {
			continue
		}
		if scenario.SessionReference.MatchString(sent[session]) {
			return len(steps) - 1 // the finding has it with a connection id
		}
		if xa.Printable(sent[session]) == e.statement {
			last = i
		}
	}
	return last
}

// unrelatedTables returns the tables that the checked statement does not name, and that no statement ties to
// anything else. There are none unless the checked statement is about a table: any other may ask about the whole server.
func (e *expectation) unrelatedTables(s *scenario.Scenario) []string {
	all := slices.Concat(s.Schema, statements(s.Steps))
	var tables []string
	for _, statement := range all {
		match := plainTable.FindStringSubmatch(statement)
		if match != nil {
			tables = append(tables, strings.ToUpper(match[1]))
		} else if sqltext.Split(statement).StartsWith("CREATE TABLE", "CREATE TEMPORARY", "CREATE OR") {
			return nil // a table of unknown name
		}
	}
	checked := sqltext.Split(e.statement)
	if !checked.Has(tables...) || checked.StartsWith("SHOW") {
		return nil
	}

	return slices.DeleteFunc(slices.Clone(tables), func(table string) bool {
		others := slices.DeleteFunc(slices.Clone(tables), func(other string) bool { return other == table })
		ties := func(statement string) bool {
			words := sqltext.SplitAll(statement)
			reachesOut := words.Has("VIEW", "TRIGGER", "PROCEDURE", "FUNCTION", "PREPARE", "RENAME", "GET_LOCK", "AUTO_INCREMENT")
			return words.Has(table) && (words.Has(others...) || reachesOut || strings.Contains(statement, "@"))
		}
		return sqltext.SplitAll(e.statement).Has(table) || slices.ContainsFunc(all, ties)
	})
}
