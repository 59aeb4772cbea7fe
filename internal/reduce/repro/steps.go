package repro

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/inject/crashpoint"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

// Steps writes a script of one case as numbered steps for a ticket: SQL by
// connection, and prose for holds and faults. It is plain text for a code block.
// Unprintable bytes are escaped, and no line starts with a user's text.
func Steps(s *scenario.Scenario, kind xa.Kind) (string, error) {
	r, err := newRecipe(s, kind)
	if err != nil {
		return "", err
	}
	items := []string{r.setUp()}
	lastHeading := ""
	for i, step := range r.steps {
		if len(step.SQL) == 0 {
			items, lastHeading = append(items, r.prose(step)), ""
			// A later statement may finish the branch, and so destroy the evidence.
			if step.Fault != "" && step.Fault.Spec().Needs().Kills && i+1 < len(r.steps) && r.look() != "" {
				items = append(items, r.look())
			}
			continue
		}
		if heading := r.connection(step) + only(step) + ":"; heading != lastHeading {
			items, lastHeading = append(items, heading), heading
		}
		items[len(items)-1] += sqlLines(step.SQL[0]) + answerLines(step)
	}
	if look := r.look(); look != "" {
		items = append(items, look)
	}
	var text strings.Builder
	for i, item := range items {
		fmt.Fprintf(&text, "%d. %s\n", i+1, item)
	}
	return text.String(), nil
}

const sqlIndent = "\n     "

func sqlLines(statements ...string) string {
	var text strings.Builder
	for _, statement := range statements {
		lines := strings.Split(strings.TrimRight(statement, "; \t\r\n"), "\n")
		for _, line := range lines {
			text.WriteString(sqlIndent + xa.Printable(strings.ReplaceAll(line, "\t", " ")))
		}
		// A comment would swallow the semicolon.
		if last := lines[len(lines)-1]; strings.Contains(last, "-- ") || strings.Contains(last, "#") {
			text.WriteString(sqlIndent)
		}
		text.WriteString(";")
		for _, reference := range scenario.SessionReference.FindAllStringSubmatch(statement, -1) {
			fmt.Fprintf(&text, "%s-- %s is the CONNECTION_ID() of connection %s", sqlIndent, reference[0], reference[1])
		}
	}
	return text.String()
}

func answerLines(step scenario.Step) string {
	var text string
	if want := describeAnswer(step.Answer); want != "" {
		text = sqlIndent + "-- expected: " + want
	}
	for _, exception := range step.PerServer {
		text += sqlIndent + "-- expected on " + strings.Join(english.Names(exception.Only), ", ") + ": " + cmp.Or(describeAnswer(exception.Answer), "ok")
	}
	return text
}

func describeAnswer(answer scenario.Answer) string {
	var parts []string
	for _, want := range answer.Want {
		words := map[scenario.Want]string{
			scenario.WantOK: "ok", scenario.WantError: "an error", scenario.WantLost: "a lost connection", scenario.WantAny: "any answer",
		}
		parts = append(parts, cmp.Or(words[want], "error "+string(want)))
	}
	if answer.Rows != nil {
		var rows []string
		for _, row := range *answer.Rows {
			rows = append(rows, "("+strings.Join(row, ", ")+")")
		}
		parts = append(slices.DeleteFunc(parts, func(part string) bool { return part == "ok" }), cmp.Or(strings.Join(rows, " "), "no rows"))
	}
	if answer.Binlog != nil {
		parts = append(parts, cmp.Or(strings.Join(*answer.Binlog, ", "), "nothing"))
	}
	return xa.Printable(strings.Join(parts, " or "))
}

func only(step scenario.Step) string {
	if len(step.Only) == 0 {
		return ""
	}
	return " (only on " + strings.Join(english.Names(step.Only), ", ") + ")"
}

func (r *recipe) lone() bool { return r.Shards <= 1 && r.Replicas == 0 }

func (r *recipe) server(step scenario.Step) string {
	if r.lone() {
		return "the server"
	}
	return r.Target(step)
}

func (r *recipe) connection(step scenario.Step) string {
	name := "Connection " + xa.Printable(step.SessionName())
	if r.lone() {
		return name
	}
	return name + ", on " + r.NodeOf(step.SessionName())
}

func (r *recipe) setUp() string {
	text := "Start a server with the binlog on"
	switch {
	case r.Shards > 1:
		text = fmt.Sprintf("Start the primaries db1 to db%d, with %s each. On each primary", r.Shards, english.Count(r.Replicas, "replica"))
	case r.Replicas > 0:
		text = fmt.Sprintf("Start a primary, db1, with %s. On the primary", english.Count(r.Replicas, "replica"))
	default:
		text += ", and"
	}
	return text + " create the database that all connections use:" + sqlLines(append([]string{"CREATE DATABASE test", "USE test"}, r.schema...)...)
}

func (r *recipe) prose(step scenario.Step) string {
	session, server := "connection "+xa.Printable(step.SessionName()), r.server(step)
	var text string
	switch {
	case step.Hold != "" && step.Send != "":
		return r.connection(step) + only(step) + ":" + sqlLines(step.Send) +
			"\n   With a debugger, stop only this statement's thread " + describePlace(string(step.Hold)) + "."
	case step.Send != "":
		return r.connection(step) + only(step) + ", without waiting for the answer:" + sqlLines(step.Send)
	case step.Hold != "":
		text = "With a debugger on " + server + ", get ready to stop only the next thread that comes " + describePlace(string(step.Hold))
	case step.Release:
		text = "Let the stopped thread of " + server + " go on"
	case step.Disconnect != "":
		text = "Close " + session + ", and wait until the server has let go of it"
	case step.Fault != "":
		text = describeFault(step.Fault, server, session)
	case step.Heal:
		text = "End the faults that are still in force"
	case step.Binlog != nil:
		return "On " + server + only(step) + ", look at what has been logged since the set-up:" + sqlLines("SHOW BINLOG EVENTS") + answerLines(step)
	default:
		text = map[string]string{
			"reply": "Wait for the answer to " + session, "briefly": "Give " + session + " a second to get its answer",
			"blocked": "Wait until " + session + " waits for a row lock", "held": "Wait until that thread of " + server + " has stopped",
			"replicas": "Wait until the replicas have caught up",
		}[string(step.Wait)]
	}
	return text + only(step) + "." + answerLines(step)
}

func describePlace(name string) string {
	for _, place := range crashpoint.Places() {
		if place.Name == name {
			return "at " + name + ": " + place.Description
		}
	}
	switch edge, symbol, _ := strings.Cut(xa.Printable(name), ":"); edge {
	case "entry":
		return "at the entry of " + symbol
	case "return":
		return "at the return of " + symbol
	default:
		return "at the system call " + edge
	}
}

func describeFault(fault scenario.Fault, server, session string) string {
	spec := fault.Spec()
	switch spec.Name {
	case "kill", "kill-replica":
		text := "Kill " + server + " with SIGKILL, and start it again"
		if spec.Mode != "" {
			text += ". Stop its recovery " + describePlace(spec.Mode) + ". Kill it there, and start it once more"
		}
		return text
	case "kill-session":
		if spec.Mode == "close" {
			return "Close the socket of " + session + " without a goodbye"
		}
		return "From another connection, KILL " + session
	case "restart":
		return "Shut " + server + " down cleanly, and start it again"
	case "rotate":
		return "From another connection to " + server + ", run FLUSH BINARY LOGS"
	case "pause":
		return "Stop " + server + " with SIGSTOP"
	case "power-loss":
		return "Cut the power of " + server + ", so that it loses writes that it has not synced, and start it again"
	case "failover":
		return "Kill " + server + " with SIGKILL, and promote its replica, which takes its place in the steps below"
	default:
		return "Inject the fault " + xa.Printable(string(fault)) + " on " + server
	}
}

// look returns the step that shows the kind, or "" if the steps themselves do.
func (r *recipe) look() string {
	switch r.kind {
	case xa.Nonconforming:
		return ""
	case xa.ServerCrashed, xa.RestartFailed:
		return "Read the error log."
	case xa.ReplicaStopped:
		return "On the replica, look at the applier:" + sqlLines("SHOW REPLICA STATUS") + sqlIndent + "-- SHOW SLAVE STATUS on older servers"
	}
	where := "Compare"
	if !r.lone() {
		where = "On each server, compare"
	}
	return where + " the prepared branches, the tables' rows and each binlog file:" +
		sqlLines("XA RECOVER", "SHOW BINARY LOGS", "SHOW BINLOG EVENTS IN '<file>'")
}
