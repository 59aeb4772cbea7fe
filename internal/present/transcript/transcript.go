// Package transcript lists what a script sent and was answered, for people to read.
package transcript

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

// Entry is a statement with its answer, or a fault.
type Entry struct {
	At time.Duration
	// Who is the session and its node, or "fault".
	Who  string
	What string
	// Marked is set for an answer that the script did not expect, and for an XA statement on the branch in question.
	Marked bool
}

func (e Entry) String() string {
	return fmt.Sprintf("%s  %s  %s", e.Time(), e.Who, e.What)
}

// Time gives At as the witnesses do.
func (e Entry) Time() string { return fmt.Sprintf("%.3fs", e.At.Seconds()) }

// Of returns a round's statements and faults in the order in which they began. xid is the branch in question, or zero.
// Of more than limit it keeps the last, where a case goes wrong, and counts the others. The bank has no entries.
func Of(round *xa.Round, xid xa.XID, limit int) (entries []Entry, leftOut int) {
	if round == nil || len(round.Statements) == 0 {
		return nil, 0
	}
	for _, statement := range round.Statements {
		_, named, namesBranch := xa.ParseStatement(statement.SQL)
		entry := Entry{
			At:     statement.Sent,
			Who:    statement.Session + " on " + statement.Node,
			What:   statement.SQL + "  -> " + answerOf(statement),
			Marked: namesBranch && named == xid,
		}
		for _, wrong := range round.WrongAnswers {
			if wrong.Node == statement.Node && wrong.At == statement.Done {
				entry.What += "; expected " + wrong.Want
				entry.Marked = true
			}
		}
		entries = append(entries, entry)
	}
	for _, fault := range round.Faults {
		if fault.Landed {
			what, _ := strings.CutSuffix(fault.String(), " at "+Entry{At: fault.At}.Time())
			entries = append(entries, Entry{At: fault.At, Who: "fault", What: what})
		}
	}

	slices.SortStableFunc(entries, func(a, b Entry) int { return cmp.Compare(a.At, b.At) })
	leftOut = max(len(entries)-limit, 0)
	return entries[leftOut:], leftOut
}

func answerOf(statement xa.Statement) string {
	answer := "ok"
	switch {
	case statement.Error != "":
		answer = statement.Error
	case statement.Rows != "":
		answer = statement.Rows
	case statement.Changed > 0:
		answer = "ok, " + english.Count(int(statement.Changed), "row") + " affected"
	}
	if statement.Blocked {
		return "waited until " + Entry{At: statement.Done}.Time() + ", then " + answer
	}
	return answer
}
