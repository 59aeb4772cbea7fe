// Package generate makes up scripts for explore.
//
// It knows SQL, the XA state machine and the faults, and no bug. A Batch fixes a
// cluster's settings, and switches features on and off. A Script then picks each step
// by the answers so far, from the table of moves. Coverage makes it favour the
// combinations that have been tried least, and avoid those that end in a bug which
// the search already has.
package generate

import (
	"math/rand/v2"
	"slices"

	"github.com/xachaos/xachaos/internal/inject/crashpoint"
	"github.com/xachaos/xachaos/internal/mysql/dialect"
)

// The nodes of the one shard, and the sessions on them.
const (
	primary        = "db1"
	replica        = "db1-replica"
	replicaSession = "r"
	// finisher is used only at the end of a script, when all the others may be waiting.
	finisher = "e"
)

var primarySessions = []string{"a", "b", "c", "d"}

// Host is what the server and the machine allow.
type Host struct {
	Release dialect.Release
	// Places has the places at which a thread can be held, by the statement that passes them, as in crashpoint.Place.
	Places map[string][]string
	// Disks and Links are set if faults can be injected there.
	Disks, Links bool
	// NoSemisync is set if the server lacks its plugins.
	NoSemisync bool
	// ReplicaSurvivesKill is as in cluster.Server.
	ReplicaSurvivesKill func(filePositions bool) bool
}

func (h Host) is(selectors ...dialect.Selector) bool {
	return len(selectors) == 0 || slices.ContainsFunc(selectors, func(s dialect.Selector) bool { return s.Matches(h.Release) })
}

// statementEntries are the functions at which the XA statements begin. The named crash points all lie later.
var statementEntries = map[string][]string{
	"prepare":   {"Sql_cmd_xa_prepare::execute", "trans_xa_prepare"},
	"commit":    {"Sql_cmd_xa_commit::execute", "trans_xa_commit"},
	"one-phase": {"Sql_cmd_xa_commit::execute", "trans_xa_commit"},
	"rollback":  {"Sql_cmd_xa_rollback::execute", "trans_xa_rollback"},
}

// PlacesWhere returns the places for Host that a server has.
func PlacesWhere(exists func(place string) bool) map[string][]string {
	places := map[string][]string{}
	for statement, functions := range statementEntries {
		if i := slices.IndexFunc(functions, func(function string) bool { return exists("entry:" + function) }); i >= 0 {
			places[statement] = []string{"entry:" + functions[i]}
		}
	}
	for _, place := range crashpoint.Places() {
		if exists(place.Name) {
			places[place.Statement] = append(places[place.Statement], place.Name)
		}
	}
	return places
}

// dice draws from the seed.
type dice struct{ *rand.Rand }

func (d dice) chance(p float64) bool { return d.Float64() < p }

func oneOf[T any](d dice, items ...T) T { return items[d.IntN(len(items))] }

// weighted returns the index of one of the weights, or -1 if all are 0.
func (d dice) weighted(weights []float64) int {
	total := 0.0
	for _, weight := range weights {
		total += weight
	}
	left := d.Float64() * total
	for i, weight := range weights {
		left -= weight
		if weight > 0 && left <= 0 {
			return i
		}
	}
	return -1
}
