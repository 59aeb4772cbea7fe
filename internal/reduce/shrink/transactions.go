package shrink

import (
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/topology"
	"github.com/xachaos/xachaos/xa"
)

// The statements that candidates are made of.
const (
	table    = "CREATE TABLE t (id INT PRIMARY KEY)"
	write    = "INSERT INTO t VALUES (1)"
	start    = "XA START 'x'"
	end      = "XA END 'x'"
	prepare  = "XA PREPARE 'x'"
	commit   = "XA COMMIT 'x'"
	rollback = "XA ROLLBACK 'x'"
)

// A transaction is what a candidate's session runs. The fault is aimed at its last statement.
type transaction struct {
	// verb is that of the last statement.
	verb xa.Verb
	// placesOf is the crashpoint.Place.Statement of the crash points that the last statement passes.
	placesOf string
	sql      []string
	// detached is set if the last statement runs in a new session.
	detached bool
	// finish is what a coordinator would send after a fault.
	finish string
}

var transactions = []transaction{
	{
		verb:     xa.Prepare,
		placesOf: "prepare",
		sql:      []string{start, write, end, prepare},
		finish:   commit,
	},
	{
		verb:     xa.Commit,
		placesOf: "commit",
		sql:      []string{start, write, end, prepare, commit},
		finish:   commit,
	},
	{
		verb:     xa.Commit,
		placesOf: "commit",
		sql:      []string{start, write, end, prepare, commit},
		detached: true,
		finish:   commit,
	},
	{
		verb:     xa.OnePhase,
		placesOf: "one-phase",
		sql:      []string{start, write, end, commit + " ONE PHASE"},
		finish:   commit,
	},
	{
		verb:     xa.Rollback,
		placesOf: "rollback",
		sql:      []string{start, write, end, prepare, rollback},
		finish:   rollback,
	},
	{
		verb:     xa.Rollback,
		placesOf: "rollback",
		sql:      []string{start, write, end, prepare, rollback},
		detached: true,
		finish:   rollback,
	},
	{
		verb:     xa.LocalCommit,
		placesOf: "local",
		sql:      []string{"BEGIN", write, "COMMIT"},
	},
}

// afterAnswer stands in for a crash point: the action comes once the last statement has been answered.
const afterAnswer = ""

// script returns the steps of the transaction with an action at a place, or nil if the action cannot be taken there.
func (t transaction) script(place string, a action) []scenario.Step {
	if !a.fits(place) {
		return nil
	}
	last := len(t.sql) - 1

	var steps []scenario.Step
	for _, statement := range t.sql[:last] {
		steps = append(steps, scenario.Step{SQL: []string{statement}})
	}
	if t.detached {
		steps = append(steps, disconnect)
	}
	steps = append(steps, a.before...)
	steps = append(steps, stepsToPlace(t.sql[last], place, a)...)
	steps = append(steps, a.after...)

	// Some kinds show only once the branch is finished. The reducer drops this for the others.
	if t.finish != "" {
		steps = append(steps, scenario.Step{SQL: []string{t.finish}, Answer: anyAnswer})
	}
	return steps
}

// stepsToPlace runs a statement until the node that the action strikes has come to the place.
func stepsToPlace(statement, place string, a action) []scenario.Step {
	run := scenario.Step{SQL: []string{statement}}
	switch {
	case a.onReplica && place == afterAnswer:
		return []scenario.Step{run, {Wait: scenario.WaitReplicas}}
	case a.onReplica:
		replica := topology.Layout{Shards: 1, Replicas: 1}.Shard(0).Replicas[0]
		return []scenario.Step{
			{Node: replica, Hold: scenario.Place(place)},
			run,
			{Node: replica, Wait: scenario.WaitHeld},
		}
	case place != afterAnswer:
		return []scenario.Step{{Send: statement, Hold: scenario.Place(place)}}
	case len(a.before) > 0: // a fault is in force already, so the answer may never come
		return []scenario.Step{{Send: statement}, {Wait: scenario.WaitBriefly}}
	default:
		return []scenario.Step{run}
	}
}

func (t transaction) describe(place string, a action) string {
	name := a.name + " at " + place
	if place == afterAnswer {
		name = a.name + " after " + t.verb.Statement()
	}
	if t.detached {
		name += " of a detached branch"
	}
	return name
}
