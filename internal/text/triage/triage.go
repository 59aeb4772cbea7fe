// Package triage words what an audit knows of a prepared branch, so that the terminal, the report and repair.sql say the same.
package triage

import (
	"fmt"
	"strings"
	"time"

	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/results"
)

// Fact is one line about a branch. Its text may hold any character.
type Fact struct{ Name, Text string }

// Facts says whose a branch is, since when it is prepared, what it wrote and who waits for it, as far as that is known.
func Facts(r results.Repair) []Fact {
	all := []Fact{
		{"manager", strings.TrimPrefix(strings.TrimSuffix(r.Manager+", "+r.Transaction, ", "), ", ")},
		{"prepared", prepared(r)},
		{"wrote", wrote(r)},
		{"blocks", waiters(r.Waiters)},
	}
	var known []Fact
	for _, fact := range all {
		if fact.Text != "" {
			known = append(known, fact)
		}
	}
	return known
}

func prepared(r results.Repair) string {
	switch {
	case r.Estimated:
		return "since about " + r.PreparedAt.Format(time.RFC3339) + ", when InnoDB began it"
	case !r.PreparedAt.IsZero():
		return "since " + r.PreparedAt.Format(time.RFC3339)
	case !r.PreparedBefore.IsZero():
		return "since " + r.PreparedBefore.Format(time.RFC3339) + " or earlier"
	default:
		return ""
	}
}

func wrote(r results.Repair) string {
	rows := english.Count(int(r.Rows), "row")
	switch {
	case r.Empty:
		return "nothing"
	case r.Rows > 0 && len(r.Tables) > 0:
		return rows + " in " + english.Some(r.Tables)
	case r.Rows > 0:
		return rows
	case len(r.Tables) > 0:
		return "to " + english.Some(r.Tables)
	default:
		return ""
	}
}

func waiters(all []results.Waiter) string {
	if len(all) == 0 {
		return ""
	}
	var texts []string
	for _, w := range all {
		text := fmt.Sprintf("session %d on %s (%d s, %s)", w.Session, w.Node, w.Seconds, w.Table)
		if w.Unsure {
			text = "perhaps " + text
		}
		texts = append(texts, text)
	}
	return english.Some(texts)
}
