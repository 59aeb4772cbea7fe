package grid

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/results"
)

// Circumstances says what sets a bug apart from others of its kind.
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
	if len(change.LooksLike) > 0 {
		text += ", like " + strings.Join(change.LooksLike, " and ")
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
	switch {
	case change.Replay != "":
		text += "; " + change.Replay
	case change.Needed > 0:
		text += fmt.Sprintf(" (%d needed)", change.Needed)
	}
	return text
}

// Status is a change's status in a word.
func Status(change results.Change) string {
	if change.Regression {
		return "regression"
	}
	return string(change.Status)
}
