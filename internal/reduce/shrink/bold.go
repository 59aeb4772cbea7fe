package shrink

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/mysql/sqltext"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

// boldEdits each take away most of a script at once. A hit costs a rebuild, so one large step is worth several misses.
// xid is the finding's branch, if it has one.
func boldEdits(s *scenario.Scenario, xid xa.XID) []edit {
	edits := []edit{dropReplicaSide}
	if !xid.IsZero() {
		branches := branchOfEach(s.Steps)
		ofOtherBranch := func(i int) bool { return branches[i] != xid && !branches[i].IsZero() }
		outsideBranch := func(i int) bool { return branches[i] != xid && statementOf(s.Steps[i]) != "" }
		edits = append(edits, dropSteps(s.Steps, outsideBranch), dropSteps(s.Steps, ofOtherBranch))
	}
	return edits
}

// dropReplicaSide drops the replicas, with the steps that are played on them.
func dropReplicaSide(s *scenario.Scenario) {
	layout := s.Layout()
	s.Steps = slices.DeleteFunc(s.Steps, func(step scenario.Step) bool {
		member, _ := layout.Member(s.Target(step))
		return member.Role == xa.Replica || step.Wait == scenario.WaitReplicas
	})
	forgetUnusedSessions(s)
	dropReplicas(s)
}

// bareSchema keeps only the tables that the steps name, with their first two columns and their rows.
func bareSchema(s *scenario.Scenario) {
	named := sqltext.SplitAll(strings.Join(statements(s.Steps), " "))
	var schema []string
	for _, statement := range s.Schema {
		words := sqltext.Split(statement)
		match := createTable.FindStringSubmatch(statement)
		switch {
		case len(words) < 3 || !named.Has(words[2]):
		case match != nil:
			elements, _ := splitList(statement[len(match[0]):])
			schema = append(schema, match[1]+"("+strings.Join(elements[:min(2, len(elements))], ", ")+")")
		default:
			schema = append(schema, statement)
		}
	}
	s.Schema = schema
}

var callsFunction = regexp.MustCompile(`(?i)^(DO|SELECT) \w+\(\d*\)$`)

// writeEdits put a plain INSERT in place of a write that is harder to read, or that needs more of the schema.
func writeEdits(s *scenario.Scenario) []edit {
	at := slices.IndexFunc(s.Schema, createTable.MatchString)
	if at < 0 {
		return nil
	}
	words := sqlWords(s.Schema[at])
	if len(words) < 4 || words[1] != "table" {
		return nil
	}

	var edits []edit
	for i, step := range s.Steps {
		statement := statementOf(step)
		isPlain := strings.HasPrefix(statement, "INSERT INTO ") && strings.Contains(statement, " VALUES ")
		writes := sqltext.Split(statement).StartsWith("INSERT", "UPDATE", "DELETE", "REPLACE", "CALL", "EXECUTE")
		writes = writes || callsFunction.MatchString(statement)
		if writes && !isPlain && step.Rows == nil {
			insert := fmt.Sprintf("INSERT INTO %s (%s) VALUES (%d)", words[2], words[3], 10+i)
			edits = append(edits, func(s *scenario.Scenario) { s.Steps[i] = withStatement(step, insert) })
		}
	}
	return edits
}
