package repro

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/mysql/dialect"
)

// A dialectBlock sets shell variables if the server meets a condition.
type dialectBlock struct {
	Condition   string
	Assignments []string
}

// dialectBlocks turns the table of dialects into shell, since a script learns its server only when it runs.
//
// The oldest row of a product sets every variable, for any version of that product.
// Each newer row follows with what it changes:
//
//	if is mysql; then logs_prepares=false; renamings=(); ...; fi
//	if is mysql '>=' 5.7.7; then logs_prepares=true; fi
func dialectBlocks() []dialectBlock {
	var blocks []dialectBlock
	inForce := map[string][]string{} // by product: the assignments of the row before
	for _, row := range slices.Backward(dialect.Rows()) {
		product := selectorWords(row.Servers())[0]
		assignments := dialectAssignments(row)

		block := dialectBlock{Condition: "is " + product}
		if inForce[product] != nil {
			block.Condition = condition(row.Servers())
		}
		for _, assignment := range assignments {
			if !slices.Contains(inForce[product], assignment) {
				block.Assignments = append(block.Assignments, assignment)
			}
		}

		inForce[product] = assignments
		if len(block.Assignments) > 0 {
			blocks = append(blocks, block)
		}
	}
	return blocks
}

// dialectAssignments sets the variables that the files of runtime/ read.
func dialectAssignments(d dialect.Dialect) []string {
	settings := dialectOptions(d, d.Settings)
	return []string{
		fmt.Sprintf("logs_prepares=%t", d.LogsPrepares),
		fmt.Sprintf("has_initialize=%t", d.HasInitialize),
		"renamings=(" + words(renamings(d)...) + ")",
		"version_settings=(" + words(settings...) + ")",
		"version_init_settings=(" + words(initOptions(settings)...) + ")",
		"applier_settings=(" + words(dialectOptions(d, d.Appliers("{workers}"))...) + ")",
		"connect_options=" + word(d.ConnectOptions),
		"gtid_settings=(" + words(dialectOptions(d, d.GTID.Settings)...) + ")",
		"gtid_attach=" + word(d.GTID.Attach),
		"gtid_detach=" + word(d.GTID.Detach),
		"gtid_executed=" + word(d.GTID.Executed),
		"gtid_reached=" + word(d.GTID.Reached),
	}
}

// renamings returns "OLD=NEW" for each word of replication that the server spells otherwise, in the order in which to replace them.
func renamings(d dialect.Dialect) []string {
	var pairs []string
	for _, old := range []string{"CHANGE MASTER", "MASTER", "Master", "SLAVE", "Slave", "slave"} {
		if renamed := d.Say(old); renamed != old {
			pairs = append(pairs, old+"="+renamed)
		}
	}
	return pairs
}

func dialectOptions(d dialect.Dialect, settings dialect.Settings) []string {
	var options []string
	for _, name := range slices.Sorted(maps.Keys(settings)) {
		options = append(options, serverOption(d.Say(name), settings[name]))
	}
	return options
}

// condition returns the shell's test for a server that any of the selectors matches.
func condition(selectors ...dialect.Selector) string {
	tests := make([]string, len(selectors))
	for i, selector := range selectors {
		tests[i] = "is " + words(selectorWords(selector)...)
	}
	return strings.Join(tests, " || ")
}

var selectorWord = regexp.MustCompile(`[a-z]+|>=|<|-|[\d.]+`)

// selectorWords splits "mysql>=8.0" into "mysql", ">=" and "8.0".
func selectorWords(selector dialect.Selector) []string {
	return selectorWord.FindAllString(strings.ToLower(string(selector)), -1)
}
