package repro

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/mysql/dialect"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

var (
	plainName     = regexp.MustCompile(`^[a-z][a-z0-9_]{0,30}$`)
	ordered       = regexp.MustCompile(`(?i)\bORDER\s+BY\b`)
	selectorParts = regexp.MustCompile(`[a-z]+|>=|<|-|[\d.]+`)
)

// A translator turns steps into calls of the functions in runtime/.
type translator struct {
	*recipe
	roles map[int]string
	// aliases gives each session a name that is safe in a file name and a subscript.
	aliases map[string]string
	sent    map[string]string // each session's last statement
}

func newTranslator(r *recipe, c cast) *translator {
	return &translator{recipe: r, roles: c.roles, aliases: map[string]string{}, sent: map[string]string{}}
}

func (t *translator) alias(session string) string {
	if t.aliases[session] == "" {
		if t.aliases[session] = session; !plainName.MatchString(session) {
			t.aliases[session] = fmt.Sprintf("session-%d", len(t.aliases))
		}
	}
	return t.aliases[session]
}

func (t *translator) sessionTable() string {
	var entries []string
	for _, session := range slices.Sorted(maps.Keys(t.aliases)) {
		entries = append(entries, "["+t.aliases[session]+"]="+word(t.NodeOf(session)))
	}
	return strings.Join(entries, " ")
}

func (t *translator) translate() ([]string, error) {
	var lines []string
	for i, step := range t.steps {
		line, err := t.step(step, t.roles[i])
		if err != nil {
			return nil, err
		}
		if len(step.Only) > 0 {
			line = "if " + condition(step.Only) + "; then " + line + "; fi"
		}
		lines = append(lines, line)
	}
	return lines, nil
}

func condition(only []dialect.Selector) string {
	tests := make([]string, len(only))
	for i, selector := range only {
		tests[i] = "is " + words(selectorParts.FindAllString(strings.ToLower(string(selector)), -1)...)
	}
	return strings.Join(tests, " || ")
}

func (t *translator) step(step scenario.Step, role string) (string, error) {
	session, node := t.alias(step.SessionName()), word(t.Target(step))
	if statement := Statement(step); statement != "" {
		t.sent[session] = statement
		arguments := strings.TrimSpace(t.quote(statement) + " " + role)
		switch check := t.expectation(step, session); {
		case step.Hold != "":
			return "hold " + session + " " + word(string(step.Hold)) + " " + arguments, sendable(statement)
		case step.Send != "":
			return "send " + session + " " + arguments, sendable(statement)
		case check == "reply "+session:
			return "sql " + session + " " + arguments, sendable(statement)
		default:
			return "send " + session + " " + arguments + "; " + check, sendable(statement)
		}
	}
	switch {
	case step.Hold != "":
		return "arm " + node + " " + word(string(step.Hold)), nil
	case step.Release:
		return "release " + node, nil
	case step.Disconnect != "":
		return "disconnect " + session, nil
	case step.Fault != "":
		return fault(step.Fault, node, session)
	case step.Binlog != nil && t.kind == xa.Nonconforming:
		return "", errors.New("a shell script does not judge a binlog step")
	case step.Binlog != nil, step.Heal, step.Wait == "replicas" && t.Replicas == 0:
		return ": nothing to do", nil
	case step.Wait == "reply":
		return t.expectation(step, session), nil
	case step.Wait == "held":
		return "wait_held " + node, nil
	case step.Wait == "replicas":
		return "wait_replicas", nil
	default:
		return word("wait_"+string(step.Wait)) + " " + session, nil
	}
}

// quote leaves nothing of a statement to the shell but the connection ids that it refers to.
func (t *translator) quote(statement string) string {
	var quoted strings.Builder
	for rest := statement; rest != ""; {
		at := scenario.SessionReference.FindStringSubmatchIndex(rest)
		if at == nil {
			return quoted.String() + word(rest)
		}
		fmt.Fprintf(&quoted, `%s"${id[%s]:-0}"`, word(rest[:at[0]]), t.alias(strings.ToLower(rest[at[2]:at[3]])))
		rest = rest[at[1]:]
	}
	return quoted.String()
}

func fault(f scenario.Fault, node, session string) (string, error) {
	switch spec := f.Spec(); {
	case spec.Name == "kill" && spec.Mode != "":
		return "", errors.New("a shell script attaches gdb to a running server, which is too late for " + xa.Printable(string(f)))
	case spec.Name == "kill", spec.Name == "kill-replica":
		return "crash " + node, nil
	case spec.Name == "restart", spec.Name == "rotate":
		return spec.Name + " " + node, nil
	case spec.Name == "kill-session" && spec.Mode == "close":
		return "disconnect " + session + " close", nil
	case spec.Name == "kill-session":
		return "disconnect " + session + " kill", nil
	default:
		return "", fmt.Errorf("a shell script cannot inject the fault %s", spec.Name)
	}
}

func (t *translator) expectation(step scenario.Step, session string) string {
	if len(step.PerServer) == 0 {
		return t.check(step.Answer, session)
	}
	var text string
	for _, exception := range step.PerServer {
		text += "if " + condition(exception.Only) + "; then " + t.check(exception.Answer, session) + "; el"
	}
	return text + "se " + t.check(step.Answer, session) + "; fi"
}

func (t *translator) check(answer scenario.Answer, session string) string {
	wants := english.Names(answer.Want)
	if len(wants) == 0 && (t.Strict || answer.Rows != nil) {
		wants = []string{string(scenario.WantOK)}
	}
	text := "reply " + words(append([]string{session}, wants...)...)
	if answer.Rows == nil {
		return text
	}
	arguments := []string{session, "sort"}
	if ordered.MatchString(t.sent[session]) {
		arguments[1] = "cat"
	}
	for _, row := range *answer.Rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = batchEscapes.Replace(cell)
		}
		arguments = append(arguments, strings.Join(cells, "\t"))
	}
	return text + "; rows " + words(arguments...)
}
