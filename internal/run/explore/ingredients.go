package explore

import (
	"slices"

	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/internal/mysql/sqltext"
	"github.com/xachaos/xachaos/internal/scenario"
)

// ingredients is the set of unusual things in a script, sorted. Two reduced scripts with one symptom
// count as one bug if the ingredients of one include those of the other.
//
// They are coarse on purpose. Which write a branch makes, where a thread is held and whether a server
// is killed or shut down seldom make another bug, and one bug that is reported twice wastes a reader's day.
type ingredients []string

// statementIngredients gives an ingredient to each statement that has one of the phrases.
var statementIngredients = map[string][]string{
	"temporary table":         {"TEMPORARY"},
	"non-transactional table": {"MYISAM", "ARIA", "MEMORY"},
	"savepoint":               {"SAVEPOINT"},
	"full-text index":         {"FULLTEXT"},
	"spatial index":           {"SPATIAL"},
	"vector index":            {"VECTOR"},
	"partitions":              {"PARTITION"},
	"foreign key":             {"REFERENCES"},
	"system versioning":       {"VERSIONING"},
	"KILL":                    {"KILL"},
	"maintenance":             {"OPTIMIZE", "ANALYZE", "REPAIR"},
	"stopped replica":         {"STOP"},
}

const restart = "restart"

// faultIngredients has the faults that are no ingredient by their own name.
var faultIngredients = map[string]string{
	faultname.Kill:        restart,
	faultname.Restart:     restart,
	faultname.PowerLoss:   restart,
	faultname.KillSession: "",
	faultname.Rotate:      "",
}

func ingredientsOf(s *scenario.Scenario) ingredients {
	var all ingredients
	addStatement := func(words sqltext.Words) {
		for ingredient, phrases := range statementIngredients {
			if words.Has(phrases...) {
				all = append(all, ingredient)
			}
		}
	}

	for _, statement := range s.Schema {
		addStatement(sqltext.Split(statement))
	}
	for _, step := range s.Steps {
		for _, statement := range step.Statements() {
			words := sqltext.Split(statement)
			addStatement(words)
			if words.StartsWith("ALTER", "DROP TABLE", "TRUNCATE", "RENAME", "CREATE TABLE", "CREATE TRIGGER") {
				all = append(all, "DDL")
			}
		}

		if step.Reset != "" {
			all = append(all, "reset")
		}

		name := step.Fault.Spec().Name
		if other, renamed := faultIngredients[name]; renamed {
			name = other
		}
		if name != "" {
			all = append(all, name)
		}
	}
	slices.Sort(all)
	return slices.Compact(all)
}

func (all ingredients) include(some ingredients) bool {
	return !slices.ContainsFunc(some, func(ingredient string) bool { return !slices.Contains(all, ingredient) })
}
