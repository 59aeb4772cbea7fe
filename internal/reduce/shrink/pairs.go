package shrink

import (
	"fmt"
	"slices"

	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

// A pair is a script of two transactions that get in each other's way. It needs no fault.
type pair struct {
	name   string
	schema []string
	steps  []scenario.Step
	// trait is that of the findings which speak for it.
	trait string
	cost  int
}

// secondSession runs the other transaction.
const secondSession = "b"

var keyedRows = []string{"CREATE TABLE t (id INT PRIMARY KEY, n INT)", "INSERT INTO t VALUES (10, 0), (40, 0)"}

// pairCandidates returns the scripts of two transactions, for the kinds that their order in the binlog can cause.
func (e evidence) pairCandidates(base *scenario.Scenario, withHolds bool) []candidate {
	if !slices.Contains([]xa.Kind{xa.ReplicaStopped, xa.ReplicaDiverged, xa.BinlogMalformed}, e.kind) {
		return nil
	}
	var all []candidate
	for _, p := range append(overtakings(withHolds), crossedGap(), crossedIndexes(), deadlock()) {
		s := emptyScript(base, e.needsReplica)
		s.Name = p.name
		s.Schema = p.schema
		s.Steps = p.steps
		if s.Complete() != nil {
			continue
		}
		cost := guessCost + p.cost
		if slices.Contains(e.traits, p.trait) {
			cost = p.cost - guessCost // ahead of every script of one transaction
		}
		all = append(all, candidate{script: s, cost: cost})
	}
	return all
}

// inSession returns a step for each statement.
func inSession(session string, statements ...string) []scenario.Step {
	var steps []scenario.Step
	for _, statement := range statements {
		steps = append(steps, scenario.Step{Session: session, SQL: []string{statement}})
	}
	return steps
}

// waitsInSecondSession sends a statement that has to wait for a lock.
func waitsInSecondSession(statement string) []scenario.Step {
	return []scenario.Step{{Session: secondSession, Send: statement}, {Session: secondSession, Wait: scenario.WaitBlocked}}
}

var secondReply = scenario.Step{Session: secondSession, Wait: scenario.WaitReply, Answer: anyAnswer}

// overtakings let a transaction wait for a prepared branch's row, and give it time to pass that branch's completion.
func overtakings(withHolds bool) []pair {
	var pairs []pair
	for _, t := range transactions {
		if t.verb != xa.Commit && t.verb != xa.Rollback {
			continue
		}
		p := pair{name: "a waiter beside " + t.verb.Statement(), schema: keyedRows, trait: "commit-overtaken"}
		p.steps = slices.Concat(
			inSession("", start, "UPDATE t SET n = 1 WHERE id = 10", end, prepare),
			waitsInSecondSession("UPDATE t SET n = 2 WHERE id = 10"),
		)
		if t.detached {
			p.name += " of a detached branch"
			p.steps = append(p.steps, disconnect)
		} else {
			p.cost += smallCost
		}
		if t.verb == xa.Rollback {
			p.cost += 2 * smallCost
		}

		completion := inSession("", t.finish)
		if withHolds {
			held := scenario.Step{Send: t.finish, Hold: scenario.Place(t.placesOf + ".after-engine")}
			completion = append([]scenario.Step{held, {Session: secondSession, Wait: scenario.WaitBriefly}}, release...)
		}
		p.steps = slices.Concat(p.steps, completion, []scenario.Step{secondReply})
		pairs = append(pairs, p)
	}
	return pairs
}

func preparedInSecondSession(writes ...string) []scenario.Step {
	return inSession(secondSession, slices.Concat([]string{"XA START 'y'"}, writes, []string{"XA END 'y'", "XA PREPARE 'y'"})...)
}

// crossedGap has two branches that run in one order and prepare in the other, so that a replica locks a wider gap.
func crossedGap() pair {
	return pair{
		name:   "two branches around a gap",
		trait:  "statement-format",
		schema: keyedRows,
		steps: slices.Concat(
			inSession("", start, "INSERT INTO t VALUES (20, 0)", end),
			preparedInSecondSession("DELETE FROM t WHERE id = 30", "INSERT INTO t VALUES (50, 0)"),
			inSession("", prepare, commit),
			inSession(secondSession, "XA COMMIT 'y'"),
		),
	}
}

// crossedIndexes has two branches that share no row through one index, and do through the one that a replica picks.
func crossedIndexes() pair {
	update := func(b int) string {
		return fmt.Sprintf("UPDATE t FORCE INDEX (by_b) SET n = 1 WHERE a = 1 AND b = %d", b)
	}
	return pair{
		name:  "two branches on a table with no unique key",
		trait: "no-unique-key",
		schema: []string{
			"CREATE TABLE t (a INT, b INT, n INT, KEY by_a (a), KEY by_b (b))",
			"INSERT INTO t VALUES (1, 1, 0), (1, 2, 0), (2, 1, 0), (2, 2, 0)",
		},
		steps: slices.Concat(
			inSession("", start, update(1), end, prepare),
			preparedInSecondSession(update(2)),
			inSession("", commit),
			inSession(secondSession, "XA COMMIT 'y'"),
		),
	}
}

// deadlock has a branch that goes on after it has lost a deadlock. The loser is the one that has written less.
func deadlock() pair {
	return pair{
		name:   "a branch that writes after a deadlock",
		trait:  "plain-commit",
		schema: keyedRows,
		steps: slices.Concat(
			inSession("", start, "INSERT INTO t VALUES (1, 0), (2, 0), (3, 0)", "UPDATE t SET n = 1 WHERE id = 10"),
			inSession(secondSession, "XA START 'y'", "UPDATE t SET n = 2 WHERE id = 40"),
			waitsInSecondSession("UPDATE t SET n = 2 WHERE id = 10"),
			inSession("", "UPDATE t SET n = 1 WHERE id = 40"),
			[]scenario.Step{secondReply, {Session: secondSession, Try: []string{"INSERT INTO t VALUES (50, 0)"}}},
		),
	}
}
