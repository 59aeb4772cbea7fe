package repro

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/inject/crashpoint"
	"github.com/xachaos/xachaos/internal/inject/faultname"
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
	var text strings.Builder
	for i, item := range r.items() {
		fmt.Fprintf(&text, "%d. %s\n", i+1, item)
	}
	return text.String(), nil
}

// items returns the entries of the numbered list. Statements that one connection runs in a row share an entry.
func (r *recipe) items() []string {
	items := []string{r.setUp()}
	inspection := r.inspection()
	lastHeading := ""
	for i, step := range r.steps {
		if heading := r.sqlHeading(step); heading != "" {
			if heading != lastHeading {
				items = append(items, heading)
				lastHeading = heading
			}
			items[len(items)-1] += sqlLines(Statement(step)) + answerLines(step)
			continue
		}

		items = append(items, r.prose(step))
		lastHeading = ""

		// Look right after a restart too: a later statement may finish the branch, and so destroy the evidence.
		restarts := step.Fault != "" && step.Fault.Spec().Needs().Kills
		moreSteps := i+1 < len(r.steps)
		// Not at an index, though, since a search changes what a full-text index holds.
		if restarts && moreSteps && inspection != "" && r.kind != xa.IndexMismatch {
			items = append(items, inspection)
		}
	}

	if inspection != "" {
		items = append(items, inspection)
	}
	return items
}

// sqlHeading returns the heading of a statement that can share its entry with others, or "" for any other step.
func (r *recipe) sqlHeading(step scenario.Step) string {
	switch {
	case len(step.SQL) > 0:
		return r.connection(step) + onlyOn(step) + ":"
	case len(step.Try) > 0 && step.Hold == "":
		return r.connection(step) + onlyOn(step) + " (ignore errors; if a statement waits for a lock, skip the rest and go on):"
	default:
		return ""
	}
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
		last := lines[len(lines)-1]
		if strings.Contains(last, "-- ") || strings.Contains(last, "#") {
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
		servers := strings.Join(english.Names(exception.Only), ", ")
		want := cmp.Or(describeAnswer(exception.Answer), "ok")
		text += sqlIndent + "-- expected on " + servers + ": " + want
	}
	return text
}

func describeAnswer(answer scenario.Answer) string {
	var parts []string
	for _, want := range answer.Want {
		if want == scenario.WantOK && answer.Rows != nil {
			continue // the rows say so
		}
		parts = append(parts, describeWant(want))
	}
	if answer.Rows != nil {
		var rows []string
		for _, row := range *answer.Rows {
			rows = append(rows, "("+strings.Join(row, ", ")+")")
		}
		parts = append(parts, cmp.Or(strings.Join(rows, " "), "no rows"))
	}
	if answer.Binlog != nil {
		parts = append(parts, cmp.Or(strings.Join(*answer.Binlog, ", "), "nothing"))
	}
	return xa.Printable(strings.Join(parts, " or "))
}

func describeWant(want scenario.Want) string {
	switch want {
	case scenario.WantOK:
		return "ok"
	case scenario.WantError:
		return "an error"
	case scenario.WantLost:
		return "a lost connection"
	case scenario.WantAny:
		return "any answer"
	default:
		return "error " + string(want)
	}
}

func onlyOn(step scenario.Step) string {
	if len(step.Only) == 0 {
		return ""
	}
	return " (only on " + strings.Join(english.Names(step.Only), ", ") + ")"
}

func (r *recipe) singleServer() bool { return r.Shards <= 1 && r.Replicas == 0 }

func (r *recipe) server(step scenario.Step) string {
	if r.singleServer() {
		return "the server"
	}
	return r.Target(step)
}

func (r *recipe) connection(step scenario.Step) string {
	name := "Connection " + xa.Printable(step.SessionName())
	if _, hasUser := r.Grants[step.SessionName()]; hasUser {
		name += ", as the user " + step.SessionName()
	}
	if r.singleServer() {
		return name
	}
	return name + ", on " + r.NodeOf(step.SessionName())
}

func (r *recipe) setUp() string {
	first := r.layout.Shard(0).Primary
	last := r.layout.Shard(r.layout.Shards - 1).Primary
	replicas := english.Count(r.Replicas, "replica")
	if r.IsChain() {
		replicas = "a chain of " + replicas
	}

	var start string
	switch {
	case r.Shards > 1:
		start = fmt.Sprintf("Start the primaries %s to %s, with %s each. On each primary", first, last, replicas)
	case r.Replicas > 0:
		start = fmt.Sprintf("Start a primary, %s, with %s. On the primary", first, replicas)
	default:
		start = "Start a server with the binlog on, and"
	}
	statements := append([]string{"CREATE DATABASE test", "USE test"}, r.schema...)
	for _, user := range slices.Sorted(maps.Keys(r.Grants)) {
		statements = append(statements, "CREATE USER '"+user+"'@'%' IDENTIFIED BY '<password>'")
	}
	statements = append(statements, r.grantStatements()...)
	text := start + " create the database that all connections use:" + sqlLines(statements...)

	for _, node := range slices.Sorted(maps.Keys(r.NodeSet)) {
		var options []string
		for _, name := range slices.Sorted(maps.Keys(r.NodeSet[node])) {
			options = append(options, xa.Printable(serverOption(name, r.NodeSet[node][name])))
		}
		text += "\n   Start " + node + " with " + strings.Join(options, " ")
	}
	return text
}

// prose describes a step other than sql.
func (r *recipe) prose(step scenario.Step) string {
	switch {
	case Statement(step) != "" && step.Hold != "":
		hold := "With a debugger, stop only this statement's thread " + describeHold(step) + "."
		return r.connection(step) + onlyOn(step) + ":" + sqlLines(Statement(step)) + "\n   " + hold
	case step.Until != "":
		answer := cmp.Or(answerLines(step), sqlIndent+"-- expected: a true value")
		return r.connection(step) + onlyOn(step) + ", again and again until the answer is as expected:" + sqlLines(step.Until) + answer
	case step.Send != "":
		return r.connection(step) + onlyOn(step) + ", without waiting for the answer:" + sqlLines(step.Send)
	case step.Binlog != nil:
		heading := "On " + r.server(step) + onlyOn(step) + ", look at what has been logged since the set-up:"
		return heading + sqlLines("SHOW BINLOG EVENTS") + answerLines(step)
	default:
		return r.instruction(step) + onlyOn(step) + "." + answerLines(step)
	}
}

// instruction describes a step that has no SQL to show.
func (r *recipe) instruction(step scenario.Step) string {
	session := "connection " + xa.Printable(step.SessionName())
	server := r.server(step)
	switch {
	case step.Hold != "":
		return "With a debugger on " + server + ", get ready to stop only the next thread that comes " + describeHold(step)
	case step.Release:
		return "Let the stopped thread of " + server + " go on"
	case step.Disconnect != "":
		return "Close " + session + ", and wait until the server has let go of it"
	case step.Reset != "":
		return "Reset " + session + " with mysql_reset_connection()"
	case step.Fault != "":
		return describeFault(step.Fault, server, session)
	case step.Heal:
		return "End the faults that are still in force"
	default:
		return describeWait(step.Wait, server, session)
	}
}

func describeWait(wait scenario.Wait, server, session string) string {
	switch wait {
	case scenario.WaitReply:
		return "Wait for the answer to " + session
	case scenario.WaitBriefly:
		return "Give " + session + " a second to get its answer"
	case scenario.WaitBlocked:
		return "Wait until " + session + " waits for a lock"
	case scenario.WaitStillBlocked:
		return "See that " + session + " still waits for its lock"
	case scenario.WaitPurge:
		return "Wait until SHOW ENGINE INNODB STATUS on " + server + " gives a history list length of 0"
	case scenario.WaitHeld:
		return "Wait until that thread of " + server + " has stopped"
	case scenario.WaitReplicas:
		return "Wait until the replicas have caught up"
	default:
		return ""
	}
}

func describeHold(step scenario.Step) string {
	where := describePlace(string(step.Hold))
	if step.Arrival > 1 {
		return where + " (let " + english.Count(step.Arrival-1, "arrival") + " there go by first)"
	}
	return where
}

func describePlace(name string) string {
	for _, place := range crashpoint.Places() {
		if place.Name == name {
			return "at " + name + ": " + place.Description
		}
	}

	edge, symbol, _ := strings.Cut(xa.Printable(name), ":")
	switch edge {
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
	case faultname.Kill, faultname.KillReplica:
		text := "Kill " + server + " with SIGKILL, and start it again"
		if spec.Mode != "" {
			text += ". Stop its recovery " + describePlace(spec.Mode) + ". Kill it there, and start it once more"
		}
		return text
	case faultname.KillSession:
		if spec.Mode == "close" {
			return "Close the socket of " + session + " without a goodbye"
		}
		return "From another connection, KILL " + session
	case faultname.Restart:
		return "Shut " + server + " down cleanly, and start it again"
	case faultname.Rotate:
		return "From another connection to " + server + ", run FLUSH BINARY LOGS"
	case faultname.Pause:
		return "Stop " + server + " with SIGSTOP"
	case faultname.PowerLoss:
		return "Cut the power of " + server + ", so that it loses writes that it has not synced, and start it again"
	case faultname.Failover:
		return "Kill " + server + " with SIGKILL, and promote its replica, which takes its place in the steps below"
	default:
		return "Inject the fault " + xa.Printable(string(fault)) + " on " + server
	}
}

// inspection returns the step that shows the kind, or "" if the steps themselves do.
func (r *recipe) inspection() string {
	switch r.kind {
	case xa.Nonconforming:
		return ""
	case xa.IndexMismatch:
		return "Query the table through each of its indexes, with FORCE INDEX or MATCH, and compare the rows with those that USE INDEX () gives."
	case xa.ServerCrashed, xa.RestartFailed:
		return "Read the error log."
	case xa.ServerHung:
		return "If the server still takes a session, look at what its threads wait for:" + sqlLines("SHOW FULL PROCESSLIST", "SHOW ENGINE INNODB STATUS")
	case xa.ReplicaStopped:
		return "On the replica, look at the applier:" + sqlLines("SHOW REPLICA STATUS") + sqlIndent + "-- SHOW SLAVE STATUS on older servers"
	}

	where := "Compare"
	if !r.singleServer() {
		where = "On each server, compare"
	}
	return where + " the prepared branches, the tables' rows and each binlog file:" +
		sqlLines("XA RECOVER", "SHOW BINARY LOGS", "SHOW BINLOG EVENTS IN '<file>'")
}
