package repro

import (
	"errors"
	"fmt"
	"slices"

	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

// recipe is a script's one case, with at most one statement in each step.
type recipe struct {
	*scenario.Scenario
	kind   xa.Kind
	schema []string
	steps  []scenario.Step
}

func newRecipe(s *scenario.Scenario, kind xa.Kind) (*recipe, error) {
	switch cases := s.Plays(); {
	case kind.Rank() < 0:
		return nil, fmt.Errorf("%q is no finding kind", kind)
	case len(cases) == 0:
		return nil, errors.New("the scenario is a random run of the bank, and not a script")
	case len(cases) > 1:
		return nil, fmt.Errorf("the scenario has %d cases, and a recipe has one: xachaos shrink picks it", len(cases))
	default:
		return &recipe{Scenario: s, kind: kind, schema: slices.Concat(s.Schema, cases[0].Schema), steps: Split(cases[0].Steps)}, nil
	}
}

// Split gives each statement a step of its own. A step's expectation stays with its last.
func Split(steps []scenario.Step) []scenario.Step {
	var split []scenario.Step
	for _, step := range steps {
		for ; len(step.SQL) > 1; step.SQL = step.SQL[1:] {
			split = append(split, scenario.Step{Position: step.Position, Session: step.Session, SQL: step.SQL[:1:1], Only: step.Only})
		}
		split = append(split, step)
	}
	return split
}

// Statement returns the SQL that a split step runs or sends, or "".
func Statement(step scenario.Step) string {
	if len(step.SQL) > 0 {
		return step.SQL[0]
	}
	return step.Send
}

// expectations says what a correct server does, for each kind.
var expectations = map[xa.Kind]string{
	xa.CommitLoggedStillPrepared:   "a branch whose commit is in the binlog is committed, and XA RECOVER does not list it",
	xa.RollbackLoggedStillPrepared: "a branch whose XA ROLLBACK is in the binlog is rolled back, and XA RECOVER does not list it",
	xa.PrepareLoggedNotInEngine:    "XA RECOVER lists a branch that the binlog has prepared and not completed",
	xa.PreparedNotLogged:           "the binlog has the XA PREPARE of each branch that XA RECOVER lists",
	xa.CommitLoggedNotInEngine:     "the tables have the rows of each commit in the binlog",
	xa.CommitNotLogged:             "the binlog has the commit of all rows in the tables",
	xa.PreparedLost:                "XA RECOVER lists a branch from its acknowledged XA PREPARE until someone completes it",
	xa.CommitLost:                  "the tables have the rows of an acknowledged commit",
	xa.AtomicityBroken:             "each branch ends as it was told to",
	xa.DanglingBranch:              "no branch stays prepared once it has been completed",
	xa.BalanceMismatch:             "the balances add up",
	xa.NotLinearizable:             "reads and writes fit one order",
	xa.ReplicaDiverged:             "a replica that has caught up has its primary's rows and prepared branches",
	xa.ReplicaStopped:              "the replica applies all that its primary logged",
	xa.BinlogMalformed:             "the binlog has whole groups, unbroken GTIDs, and one completion for each prepare",
	xa.ServerCrashed:               "the server keeps running",
	xa.RestartFailed:               "the server starts again",
	xa.Nonconforming:               "each statement gets the answer that its step names",
}

// Expected says in one clause what a server without a kind of finding does. The kind's Meaning is the opposite.
func Expected(kind xa.Kind) string { return expectations[kind] }
