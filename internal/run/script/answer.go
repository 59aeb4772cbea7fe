package script

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

var (
	returnsRows = regexp.MustCompile(`(?is)^\s*(/\*.*?\*/\s*)*(\(|SELECT|SHOW|WITH|TABLE|VALUES|CALL|CHECK|DESC|EXPLAIN|XA\s+RECOVER)|\bRETURNING\b`)
	writes      = regexp.MustCompile(`(?is)^\s*(/\*.*?\*/\s*)*(WITH\b.*\)\s*)?(INSERT|UPDATE|DELETE|REPLACE|LOAD)\b`)
	ordered     = regexp.MustCompile(`(?i)\bORDER\s+BY\b`)
	resumes     = regexp.MustCompile(`(?i)\b(RESUME|JOIN)\s*;?\s*$`)
)

// judge waits for a session's last answer, and holds it against what is wanted. Silence, or a
// failure that the script did not speak of, is a mistake in the script and not a finding.
func (p *Player) judge(step scenario.Step, c *client, want scenario.Answer) error {
	r, wants := c.pending, want.Want
	if slices.Contains(wants, scenario.WantLost) {
		<-r.done // at the latest when the client times out
	} else if !c.answersWithin(stepLimit) {
		return fmt.Errorf("no answer to %s after %s", r.statement, stepLimit)
	}
	if len(wants) == 0 {
		if want.Rows == nil && !p.Scenario.Strict {
			if r.err != nil {
				return fmt.Errorf("%s: %w (if that is expected, say so with want)", r.statement, r.err)
			}
			return nil
		}
		wants = []scenario.Want{scenario.WantOK}
	}
	if !slices.ContainsFunc(wants, func(w scenario.Want) bool { return satisfies(r.err, w) }) {
		got := "ok"
		if r.err != nil {
			got = r.err.Error()
		}
		return p.wrong(step, c.node, r.statement, strings.Join(english.Names(wants), " or "), got)
	}
	if want.Rows != nil && r.err == nil {
		if wanted, got := rowsText(*want.Rows, r.statement), rowsText(r.result.Rows, r.statement); wanted != got {
			return p.wrong(step, c.node, r.statement, wanted, got)
		}
	}
	if !slices.Contains(wants, scenario.WantAny) {
		p.round.Answers++
	}
	return nil
}

func (p *Player) wrong(step scenario.Step, node *cluster.Node, statement, want, got string) error {
	const longest = 400
	p.round.Answers++
	p.round.WrongAnswers = append(p.round.WrongAnswers, xa.Answer{
		Node: node.Name(), Line: step.Line, Statement: statement,
		Want: fmt.Sprintf("%.*s", longest, xa.Printable(want)), Got: fmt.Sprintf("%.*s", longest, xa.Printable(got)),
	})
	return errStop
}

func satisfies(err error, want scenario.Want) bool {
	switch code := session.Code(err); want {
	case scenario.WantAny:
		return true
	case scenario.WantOK:
		return err == nil
	case scenario.WantError:
		return code != 0
	case scenario.WantLost:
		return err != nil && code == 0
	default:
		return string(want) == strconv.Itoa(code)
	}
}

func rowsText(rows [][]string, statement string) string {
	if len(rows) == 0 {
		return "no rows"
	}
	texts := make([]string, len(rows))
	for i, row := range rows {
		cells := make([]string, len(row))
		for j, cell := range row {
			if cells[j] = xa.Cell(cell); cells[j] == "" || strings.ContainsAny(cells[j], `,()"`) {
				cells[j] = strconv.Quote(cells[j])
			}
		}
		texts[i] = "(" + strings.Join(cells, ", ") + ")"
	}
	if !ordered.MatchString(statement) {
		slices.Sort(texts)
	}
	return strings.Join(texts, " ")
}

// checkBinlog asks the server, and not our own reader, what it has logged in this case.
func (p *Player) checkBinlog(ctx context.Context, step scenario.Step, node *cluster.Node) error {
	start := p.Starts[node.Name()]
	var logged []string
	err := node.Admin(ctx, func(s *session.Session) error {
		files, err := s.Query(ctx, "SHOW BINARY LOGS")
		for _, file := range files.Rows {
			if err != nil || (xa.Position{File: file[0]}).Compare(xa.Position{File: start.File}) < 0 {
				continue
			}
			var events session.Result
			events, err = s.Query(ctx, "SHOW BINLOG EVENTS IN '"+file[0]+"'")
			for _, event := range events.Rows {
				if word := eventWord(event[2], event[5]); word != "" && (word != "rows" || len(logged) == 0 || logged[len(logged)-1] != word) {
					logged = append(logged, word)
				}
			}
		}
		return err
	})
	if err != nil {
		return fmt.Errorf("read the binlog of %s: %w", node.Name(), err)
	}
	if want := *step.AnswerOn(releaseOf(node)).Binlog; !slices.Equal(want, logged) {
		return p.wrong(step, node, "SHOW BINLOG EVENTS", "["+strings.Join(want, ", ")+"]", "["+strings.Join(logged, ", ")+"]")
	}
	p.round.Answers++
	return nil
}

// eventWord names an event as a scenario does, or returns "" for bookkeeping.
func eventWord(eventType, info string) string {
	verb, _, isXA := xa.ParseStatement(info)
	switch eventType = strings.ToLower(eventType); {
	case isXA && eventType != "annotate_rows" && eventType != "rows_query":
		return verb.Statement()
	case eventType == "xid", info == "COMMIT":
		return "COMMIT"
	case info == "BEGIN", eventType == "gtid" && strings.HasPrefix(info, "BEGIN"):
		return "BEGIN"
	case eventType == "query":
		return "statement"
	case strings.HasPrefix(eventType, "write_rows"), strings.HasPrefix(eventType, "update_rows"), strings.HasPrefix(eventType, "delete_rows"):
		return "rows"
	default:
		return ""
	}
}
