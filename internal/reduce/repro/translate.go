package repro

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/inject/faultname"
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
		if len(step.Only) > 0 {
			line = "if " + condition(step.Only...) + "; then " + line + "; fi"
		}
		lines = append(lines, line)
	}
	return lines, nil
}

// step translates one step. request is what its statement asks of a branch, or "".
func (t *translator) step(step scenario.Step, request string) (string, error) {
	session := t.alias(step.SessionName())
	node := word(t.Target(step))
	switch {
	case Statement(step) != "":
		return t.statement(step, session, request)
	case step.Hold != "":
		return "arm " + node + " " + word(string(step.Hold)), nil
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

	if step.Hold != "" {
		return "hold " + session + " " + word(string(step.Hold)) + " " + arguments, nil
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

func (t *translator) wait(step scenario.Step, node, session string) (string, error) {
	switch step.Wait {
	case scenario.WaitReply:
		return t.checkAnswer(step, session), nil
	case scenario.WaitBriefly:
		return "wait_briefly " + session, nil
	case scenario.WaitBlocked:
		return "wait_blocked " + session, nil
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
	usual := t.expect(step.Answer, session)
	if len(step.PerServer) == 0 {
		return usual
	}
	var exceptions []string
	for _, exception := range step.PerServer {
		exceptions = append(exceptions, condition(exception.Only...)+"; then "+t.expect(exception.Answer, session))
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

	// The rows pass through this command before they are compared.
	order := "sort"
	if orderBy.MatchString(t.lastSent[session]) {
		order = "cat"
	}
	arguments := []string{session, order}
	for _, row := range *answer.Rows {
		arguments = append(arguments, batchRow(row))
	}
	return reply + "; rows " + words(arguments...)
}
