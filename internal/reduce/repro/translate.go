package repro

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/internal/mysql/sqltext"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

var (
	plainName = regexp.MustCompile(`^[a-z][a-z0-9_]{0,30}$`)
	orderBy   = regexp.MustCompile(`(?i)\bORDER\s+BY\b`)
)

// A translator turns steps into calls of the functions in runtime/.
type translator struct {
	*recipe
	index *branchIndex
	// aliases gives each session a name that is safe in a file name and a subscript.
	aliases map[string]string
	// lastSent has each session's last statement, by alias.
	lastSent map[string]string
	// readBack is the branch around whose commit the tables are read, or nil.
	readBack *branch
}

func newTranslator(r *recipe, index *branchIndex) *translator {
	return &translator{recipe: r, index: index, aliases: map[string]string{}, lastSent: map[string]string{}}
}

func (t *translator) alias(session string) string {
	if alias, known := t.aliases[session]; known {
		return alias
	}
	alias := session
	if !plainName.MatchString(session) {
		alias = fmt.Sprintf("session-%d", len(t.aliases)+1)
	}
	t.aliases[session] = alias
	return alias
}

func (t *translator) sessionTable() string {
	var entries []string
	for _, session := range slices.Sorted(maps.Keys(t.aliases)) {
		entries = append(entries, "["+t.aliases[session]+"]="+word(t.NodeOf(session)))
	}
	return strings.Join(entries, " ")
}

// translate returns a line of shell for each step.
func (t *translator) translate() ([]string, error) {
	var lines []string
	for i, step := range t.steps {
		line, err := t.step(step, t.index.requests[i])
		if err != nil {
			return nil, err
		}
		line = t.withReadBack(line, t.index.requests[i])
		if len(step.Only) > 0 {
			line = "if " + condition(step.Only...) + "; then " + line + "; fi"
		}
		lines = append(lines, line)
	}
	return lines, nil
}

// withReadBack puts the calls of runtime/readback.sh around the line of a prepare or a commit.
func (t *translator) withReadBack(line, request string) string {
	if t.readBack == nil {
		return line
	}
	number := strconv.Itoa(t.readBack.number)
	switch request {
	case number + ":" + string(xa.Prepare):
		return "note_writes " + number + "; " + line
	case number + ":" + string(xa.Commit):
		return "before_commit " + number + "; " + line + "; after_commit " + number
	default:
		return line
	}
}

// leavers returns the sessions that would keep the tables from being read at the end, or a replica from catching up.
func (t *translator) leavers() []string {
	var aliases []string
	for _, step := range t.steps {
		session := step.SessionName()
		onReplica := t.NodeOf(session) != t.primaryOf(session)
		locksTables := sqltext.Split(Statement(step)).LocksTables() && t.index.open[session] == nil
		if (onReplica || locksTables) && !slices.Contains(aliases, t.alias(session)) {
			aliases = append(aliases, t.alias(session))
		}
	}
	return aliases
}

// resetting returns the sessions that a step resets.
func (t *translator) resetting() []string {
	var aliases []string
	for _, step := range t.steps {
		if step.Reset != "" {
			aliases = append(aliases, t.alias(step.SessionName()))
		}
	}
	return aliases
}

// stoppedReplicas returns the replicas whose last STOP no START follows.
func (t *translator) stoppedReplicas() []string {
	stopped := map[string]bool{}
	for _, step := range t.steps {
		statement := sqltext.Split(Statement(step))
		switch {
		case statement.StartsWith("STOP"):
			stopped[t.Target(step)] = true
		case statement.StartsWith("START REPLICA", "START SLAVE") && len(statement) == 2:
			delete(stopped, t.Target(step))
		}
	}
	return slices.Sorted(maps.Keys(stopped))
}

// step translates one step. request is what its statement asks of a branch, or "".
func (t *translator) step(step scenario.Step, request string) (string, error) {
	session := t.alias(step.SessionName())
	node := word(t.Target(step))
	switch {
	case Statement(step) != "":
		return t.statement(step, session, request)
	case step.Hold != "":
		return "arm " + node + " " + place(step), nil
	case step.Reset != "":
		return "reset_session " + session, nil
	case step.Release:
		return "release " + node, nil
	case step.Disconnect != "":
		return "disconnect " + session, nil
	case step.Fault != "":
		return faultCall(step.Fault, node, session)
	case step.Binlog != nil && t.kind == xa.Nonconforming:
		return "", errors.New("a shell script does not judge a binlog step")
	case step.Binlog != nil, step.Heal:
		return nothingToDo, nil
	default:
		return t.wait(step, node, session)
	}
}

const nothingToDo = ": nothing to do"

func (t *translator) statement(step scenario.Step, session, request string) (string, error) {
	statement := Statement(step)
	if err := checkSendable(statement); err != nil {
		return "", err
	}
	t.lastSent[session] = statement
	arguments := strings.TrimSpace(t.quote(statement) + " " + request)

	switch {
	case len(step.Try) > 0 && step.Hold != "":
		return "attempt_hold " + session + " " + place(step) + " " + arguments, nil
	case len(step.Try) > 0:
		return "attempt " + session + " " + arguments, nil
	case step.Hold != "":
		return "hold " + session + " " + place(step) + " " + arguments, nil
	case step.Until != "":
		return perServer(step, func(answer scenario.Answer) string { return t.until(answer, session, statement) }), nil
	}
	send := "send " + session + " " + arguments
	if step.Send != "" {
		return send, nil
	}
	check := t.checkAnswer(step, session)
	if check == "reply "+session {
		return "sql " + session + " " + arguments, nil // the short form of send, then reply
	}
	return send + "; " + check, nil
}

// place names a step's crash point, with "#N" for a later arrival than the first.
func place(step scenario.Step) string {
	if step.Arrival > 1 {
		return word(fmt.Sprintf("%s#%d", step.Hold, step.Arrival))
	}
	return word(string(step.Hold))
}

func (t *translator) until(answer scenario.Answer, session, query string) string {
	repeat := "repeat_until " + session + " " + t.quote(query)
	if answer.Rows == nil {
		return repeat + " is_true " + session
	}
	return repeat + " has_rows " + t.rowsArguments(*answer.Rows, session)
}

func (t *translator) wait(step scenario.Step, node, session string) (string, error) {
	switch step.Wait {
	case scenario.WaitReply:
		return t.checkAnswer(step, session), nil
	case scenario.WaitBriefly:
		return "wait_briefly " + session, nil
	case scenario.WaitBlocked:
		return "wait_blocked " + session, nil
	case scenario.WaitStillBlocked:
		return "still_blocked " + session, nil
	case scenario.WaitPurge:
		return "wait_purge " + node, nil
	case scenario.WaitHeld:
		return "wait_held " + node, nil
	case scenario.WaitReplicas:
		if t.Replicas == 0 {
			return nothingToDo, nil
		}
		return "wait_replicas", nil
	default:
		return "", errors.New("a shell script cannot play this kind of step")
	}
}

// quote leaves nothing of a statement to the shell but the connection ids that it refers to.
func (t *translator) quote(statement string) string {
	var quoted strings.Builder
	rest := statement
	for _, match := range scenario.SessionReference.FindAllStringSubmatch(statement, -1) {
		reference := match[0]
		session := t.alias(strings.ToLower(match[1]))
		before, after, _ := strings.Cut(rest, reference)
		fmt.Fprintf(&quoted, `%s"${id[%s]:-0}"`, word(before), session)
		rest = after
	}
	if rest != "" {
		quoted.WriteString(word(rest))
	}
	return quoted.String()
}

func faultCall(fault scenario.Fault, node, session string) (string, error) {
	spec := fault.Spec()
	switch spec.Name {
	case faultname.Kill:
		if spec.Mode != "" { // a second kill, during recovery
			return "", errors.New("a shell script attaches gdb to a running server, which is too late for " + xa.Printable(string(fault)))
		}
		return "crash " + node, nil
	case faultname.KillReplica:
		return "crash " + node, nil
	case faultname.Restart:
		return "restart " + node, nil
	case faultname.Rotate:
		return "rotate " + node, nil
	case faultname.KillSession:
		if spec.Mode == "close" {
			return "disconnect " + session + " close", nil
		}
		return "disconnect " + session + " kill", nil
	default:
		return "", fmt.Errorf("a shell script cannot inject the fault %s", spec.Name)
	}
}

// checkAnswer waits for the session's answer, and holds it against what the step expects of the server at hand.
func (t *translator) checkAnswer(step scenario.Step, session string) string {
	return perServer(step, func(answer scenario.Answer) string { return t.expect(answer, session) })
}

// perServer returns shell that runs the command for whichever of a step's expectations fits the server at hand.
func perServer(step scenario.Step, command func(scenario.Answer) string) string {
	usual := command(step.Answer)
	if len(step.PerServer) == 0 {
		return usual
	}
	var exceptions []string
	for _, exception := range step.PerServer {
		exceptions = append(exceptions, condition(exception.Only...)+"; then "+command(exception.Answer))
	}
	return "if " + strings.Join(exceptions, "; elif ") + "; else " + usual + "; fi"
}

func (t *translator) expect(answer scenario.Answer, session string) string {
	wants := english.Names(answer.Want)
	mustSucceed := t.Strict || answer.Rows != nil
	if len(wants) == 0 && mustSucceed {
		wants = []string{string(scenario.WantOK)}
	}
	reply := "reply " + words(append([]string{session}, wants...)...)
	if answer.Rows == nil {
		return reply
	}
	return reply + "; rows " + t.rowsArguments(*answer.Rows, session)
}

// rowsArguments returns the arguments of rows and has_rows.
func (t *translator) rowsArguments(rows [][]string, session string) string {
	// The rows pass through this command before they are compared.
	order := "sort"
	if orderBy.MatchString(t.lastSent[session]) {
		order = "cat"
	}
	arguments := []string{session, order}
	for _, row := range rows {
		arguments = append(arguments, batchRow(row))
	}
	return words(arguments...)
}
