package script

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/mysql/sqltext"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

// judge waits for a statement's answer, and holds it against what is wanted. Silence, or a
// failure that the script did not speak of, is a mistake in the script and not a finding.
func (p *Player) judge(ctx context.Context, step scenario.Step, r *reply, want scenario.Answer) error {
	wants := want.Want
	if slices.Contains(wants, scenario.WantLost) {
		<-r.done // at the latest when the client times out
	} else if !r.answersWithin(stepLimit) {
		return p.unanswered(ctx, r)
	}
	p.collect()

	expectsNothing := len(wants) == 0 && want.Rows == nil && !p.Scenario.Strict
	switch {
	case expectsNothing && r.err == nil:
		return nil
	case expectsNothing:
		return p.unlessCrashed(ctx, r.client.node, fmt.Errorf("%s: %w (if that is expected, say so with want)", brief(r.statement), r.err))
	case len(wants) == 0:
		wants = []scenario.Want{scenario.WantOK}
	}

	if !slices.ContainsFunc(wants, r.satisfies) {
		return p.wrongAnswer(step, r, strings.Join(english.Names(wants), " or "), r.outcome())
	}
	if want.Rows != nil && r.err == nil {
		wanted := rowsText(*want.Rows, r.words)
		got := rowsText(r.result.Rows, r.words)
		if wanted != got {
			return p.wrongAnswer(step, r, wanted, got)
		}
	}
	if !slices.Contains(wants, scenario.WantAny) {
		p.round.Answers++
	}
	return nil
}

const outcomeOK = "ok"

// outcome words the answer of a statement.
func (r *reply) outcome() string {
	if r.err == nil {
		return outcomeOK
	}
	return brief(r.err.Error())
}

func (r *reply) satisfies(want scenario.Want) bool {
	code := session.Code(r.err)
	switch want {
	case scenario.WantAny:
		return true
	case scenario.WantOK:
		return r.err == nil
	case scenario.WantError:
		return code != 0
	case scenario.WantLost:
		return r.lost()
	default:
		return string(want) == strconv.Itoa(code)
	}
}

func (p *Player) wrongAnswer(step scenario.Step, r *reply, want, got string) error {
	return p.wrong(xa.Answer{
		Node:      r.client.node.Name(),
		Line:      step.Line,
		Statement: cut(r.statement, maxQuoted),
		Want:      want,
		Got:       got,
		At:        r.finished,
		Accepted:  got == outcomeOK,
		Lost:      r.lost(),
	})
}

// wrong records an answer that is not the expected one, which ends the case.
func (p *Player) wrong(answer xa.Answer) error {
	answer.Want = brief(answer.Want)
	answer.Got = brief(answer.Got)
	p.round.Answers++
	p.round.WrongAnswers = append(p.round.WrongAnswers, answer)
	return errStop
}

// rowsText is the same for two results with the same rows. Their order counts only if the statement asks for one.
func rowsText(rows [][]string, statement sqltext.Words) string {
	if len(rows) == 0 {
		return "no rows"
	}
	texts := make([]string, len(rows))
	for i, row := range rows {
		cells := make([]string, len(row))
		for j, value := range row {
			cells[j] = cellText(value)
		}
		texts[i] = "(" + strings.Join(cells, ", ") + ")"
	}
	if !statement.Has("ORDER BY") {
		slices.Sort(texts)
	}
	return strings.Join(texts, " ")
}

func cellText(value string) string {
	cell := xa.Cell(value)
	if cell == "" || strings.ContainsAny(cell, `,()"`) {
		return strconv.Quote(cell)
	}
	return cell
}
