package grid

import (
	"cmp"
	"fmt"

	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/results"
)

// Circumstances says what sets a class of findings apart from others of its kind.
func Circumstances(change results.Change) string {
	text := cmp.Or(change.Case, change.Fault, "no fault")
	if change.Scenario != "" && change.Scenario != change.Case {
		text = change.Scenario + ": " + text
	}
	if change.Symptom != "" {
		text += ", " + change.Symptom
	}
	if change.Blame != "" {
		text += ", blame: " + string(change.Blame)
	}
	if change.Replica {
		text += ", on a replica"
	}
	if change.Permitted {
		text += ", permitted"
	}
	return text
}

// Evidence says what a change's status rests on.
func Evidence(change results.Change) string {
	unit := "landed fault"
	if change.Case != "" {
		unit = "play"
	} else if change.Fault == "" {
		unit = "round"
	}
	text := fmt.Sprintf("%d before, %d now in %s", change.Before, change.Now, english.Count(change.Tried, unit))
	if change.Status == results.Known && change.Before == 0 {
		text += " (known from a plain kill)"
	}
	if change.Needed > 0 {
		text += fmt.Sprintf(" (%d needed)", change.Needed)
	}
	return text
}
