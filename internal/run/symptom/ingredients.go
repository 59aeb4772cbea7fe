package symptom

import (
	"slices"

	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/internal/mysql/sqltext"
	"github.com/xachaos/xachaos/internal/scenario"
)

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

// Restart is the ingredient of each fault after which a server starts again.
const Restart = "restart"

// faultIngredients has the faults that are no ingredient by their own name.
var faultIngredients = map[string]string{
	faultname.Kill:        Restart,
	faultname.Restart:     Restart,
	faultname.PowerLoss:   Restart,
	faultname.KillSession: "",
	faultname.Rotate:      "",
}

// Ingredients returns the unusual things in the schema and the steps of a script, sorted.
func Ingredients(s *scenario.Scenario) []string {
	var all []string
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
