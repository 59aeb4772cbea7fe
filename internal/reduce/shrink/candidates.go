package shrink

import (
	"cmp"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/inject/crashpoint"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/nemesis"
	"github.com/xachaos/xachaos/xa"
)

// A candidate is one transaction, a moment in its last statement, and what happens then.
// Each of the three has a cost, which is its distance from the evidence.
const (
	near = 1
	far  = 3
	wild = 6
)

const (
	table    = "CREATE TABLE t (id INT PRIMARY KEY)"
	write    = "INSERT INTO t VALUES (1)"
	start    = "XA START 'x'"
	end      = "XA END 'x'"
	prepare  = "XA PREPARE 'x'"
	commit   = "XA COMMIT 'x'"
	rollback = "XA ROLLBACK 'x'"
	replica  = "db1-replica"
)

type transaction struct {
	verb xa.Verb
	// places is the first word of its last statement's crash points.
	places   string
	sql      []string
	detached bool
	// finish is what a coordinator would send after a fault.
	finish string
}

var transactions = []transaction{
	{xa.Prepare, "prepare", []string{start, write, end, prepare}, false, commit},
	{xa.Commit, "commit", []string{start, write, end, prepare, commit}, false, commit},
	{xa.Commit, "commit", []string{start, write, end, prepare, commit}, true, commit},
	{xa.OnePhase, "one-phase", []string{start, write, end, commit + " ONE PHASE"}, false, commit},
	{xa.Rollback, "rollback", []string{start, write, end, prepare, rollback}, false, rollback},
	{xa.Rollback, "rollback", []string{start, write, end, prepare, rollback}, true, rollback},
	{xa.LocalCommit, "local", []string{"BEGIN", write, "COMMIT"}, false, ""},
}

func (e evidence) transactionCost(t transaction) int {
	cost := wild
	if rank := slices.Index(e.verbs, t.verb); rank >= 0 {
		cost = min(rank, 1) * far
	}
	if t.detached != (e.detached && (t.verb == xa.Commit || t.verb == xa.Rollback)) {
		cost += 2 * near
	}
	return cost
}

// answered is the moment after a statement's answer, which takes no crash point.
const answered = ""

// windows lists, for the witness that is ahead, the moments at which it has a statement that another may lack.
// Held moments come first: after the answer, a background flush decides what a crash loses.
var windows = map[xa.Witness][]string{
	xa.BinlogWitness: {"after-binlog-sync", "before-engine", answered, "before-binlog-sync", "after-engine"},
	xa.EngineWitness: {"before-binlog-write", answered, "after-engine", "before-binlog-sync"},
	xa.ClientWitness: {answered},
	"":               {answered, "after-binlog-sync", "before-binlog-write", "after-engine"},
}

func (e evidence) momentCost(place string, a action) int {
	_, moment, _ := strings.Cut(place, ".")
	switch rank := slices.Index(windows[e.ahead], moment); {
	case place != answered && place == e.place:
		return -near
	case !a.crashes && place == answered:
		return 0
	case !a.crashes:
		return far + near*max(rank, 0)
	case rank >= 0:
		return rank * near
	default:
		return wild
	}
}

// An action is what happens to the transaction.
type action struct {
	name string
	cost int
	// before comes ahead of the last statement, and after at the chosen moment.
	before, after []scenario.Step
	// crashes is set if it ends the server without warning, and holds if it makes sense while a thread is held.
	crashes, holds     bool
	onReplica, replica bool
}

var anyAnswer = scenario.Answer{Want: scenario.List[scenario.Want]{scenario.WantAny}}

// beside runs a statement that may have to wait for a held thread.
func beside(statement string) []scenario.Step {
	return []scenario.Step{{Session: "b", Send: statement}, {Session: "b", Wait: "briefly"}}
}

// actionsLike returns the scripted forms of a fault of the bank, the closest first.
func (e evidence) actionsLike(spec nemesis.Spec) []action {
	fault := []scenario.Step{{Fault: scenario.Fault(spec.String())}}
	plain := action{name: spec.String(), after: fault}
	disconnect := action{name: "disconnect", after: []scenario.Step{{Disconnect: "a"}}}
	release := []scenario.Step{{Release: true}, {Wait: "reply", Answer: anyAnswer}}
	crash := func(a action) []action {
		a.crashes, a.holds = true, true
		rotating := a
		rotating.name, rotating.after = "rotation and "+a.name, slices.Concat(beside("FLUSH BINARY LOGS"), a.after)
		if e.rotated {
			return []action{rotating, a}
		}
		return []action{a, rotating}
	}
	switch spec.Name {
	case "crash-point":
		return e.actionsLike(nemesis.Spec{Name: "kill"})
	case "kill", "power-loss":
		if spec.Name == "power-loss" { // losing all is the mode that leaves nothing to chance
			plain = action{name: spec.Name, after: []scenario.Step{{Fault: "power-loss:all"}}}
		}
		if !e.onReplica || spec.Name != "kill" {
			return crash(plain)
		}
		fallthrough
	case "kill-replica":
		return []action{{name: "kill-replica", after: []scenario.Step{{Fault: "kill-replica"}}, crashes: true, holds: true, onReplica: true, replica: true}}
	case "failover":
		plain.crashes, plain.holds, plain.replica = true, true, true
		return []action{plain}
	case "restart":
		return []action{plain}
	case "rotate":
		return []action{{name: "rotation", after: slices.Concat(beside("FLUSH BINARY LOGS"), release), holds: true}, plain}
	case "kill-session":
		return []action{disconnect, {name: "KILL", after: slices.Concat(beside("KILL ${a}"), release, disconnect.after), holds: true}}
	case "disk-error", "drop-reply":
		return []action{{name: spec.String(), before: fault, after: []scenario.Step{{Heal: true}, {Disconnect: "a"}}}}
	default: // to a server, a lost coordinator, link or patience is a session that goes away
		return []action{disconnect}
	}
}

func (e evidence) actions() []action {
	var all []action
	add := func(cost int, actions ...action) {
		for i, a := range actions {
			if a.cost = cost + 2*near*i; !slices.ContainsFunc(all, func(b action) bool { return b.name == a.name }) {
				all = append(all, a)
			}
		}
	}
	for i, spec := range e.faults {
		add(min(i, 1)*far, e.actionsLike(spec)...)
	}
	if len(e.faults) == 0 {
		add(0, action{name: "no fault"})
	}
	add(wild, e.actionsLike(nemesis.Spec{Name: "kill"})...)
	add(wild, e.actionsLike(nemesis.Spec{Name: "kill-session"})[0], action{name: "no fault"})
	return all
}

// script returns nil if the action does not go with the moment.
func (t transaction) script(place string, a action) []scenario.Step {
	releases := slices.ContainsFunc(a.after, func(step scenario.Step) bool { return step.Release })
	if (place != answered && !a.holds) || (place == answered && releases) {
		return nil
	}
	var steps []scenario.Step
	last := t.sql[len(t.sql)-1]
	for _, statement := range t.sql[:len(t.sql)-1] {
		steps = append(steps, scenario.Step{SQL: []string{statement}})
	}
	if t.detached {
		steps = append(steps, scenario.Step{Disconnect: "a"})
	}
	run := scenario.Step{SQL: []string{last}}
	switch steps = append(steps, a.before...); {
	case a.onReplica && place == answered:
		steps = append(steps, run, scenario.Step{Wait: "replicas"})
	case a.onReplica:
		steps = append(steps, scenario.Step{Node: replica, Hold: scenario.Place(place)}, run, scenario.Step{Node: replica, Wait: "held"})
	case place != answered:
		steps = append(steps, scenario.Step{Send: last, Hold: scenario.Place(place)})
	case len(a.before) > 0:
		steps = append(steps, scenario.Step{Send: last}, scenario.Step{Wait: "briefly"})
	default:
		steps = append(steps, run)
	}
	// Some kinds show only once the branch is finished. The reducer drops this for the others.
	if steps = append(steps, a.after...); t.finish != "" {
		steps = append(steps, scenario.Step{SQL: []string{t.finish}, Answer: anyAnswer})
	}
	return steps
}

// mostSteps bounds a candidate, so that a person can follow it.
const mostSteps = 12

// candidates returns scripts on the cluster of base, the closest to the evidence first.
func (e evidence) candidates(base *scenario.Scenario, holds bool) []*scenario.Scenario {
	var all []*scenario.Scenario
	costs := map[*scenario.Scenario]int{}
	for _, t := range transactions {
		places := []string{answered}
		for _, place := range crashpoint.Places() {
			if holds && place.Statement == t.places {
				places = append(places, place.Name)
			}
		}
		if holds && e.place != "" && !strings.Contains(e.place, ".") { // a function or a system call, in whichever statement
			places = append(places, e.place)
		}
		for _, place := range places {
			for _, a := range e.actions() {
				s := scriptOn(base, a.replica || e.needsReplica)
				s.Name, s.Schema, s.Steps = t.describe(place, a), []string{table}, t.script(place, a)
				if len(s.Steps) > 0 && len(s.Steps) <= mostSteps && s.Complete() == nil {
					all, costs[s] = append(all, s), e.transactionCost(t)+e.momentCost(place, a)+a.cost
				}
			}
		}
	}
	slices.SortStableFunc(all, func(a, b *scenario.Scenario) int { return cmp.Compare(costs[a], costs[b]) })
	return all
}

func (t transaction) describe(place string, a action) string {
	name := a.name + " at " + place
	if place == answered {
		name = a.name + " after " + t.verb.Statement()
	}
	if t.detached {
		name += " of a detached branch"
	}
	return name
}

// scriptOn returns an empty script with the servers and settings of a scenario.
func scriptOn(base *scenario.Scenario, withReplica bool) *scenario.Scenario {
	s := &scenario.Scenario{
		Format: base.Format, Server: base.Server, Shards: 1, Local: base.Local, Expect: base.Expect,
		Replication: base.Replication, BinlogFormat: base.BinlogFormat, Set: base.Set,
	}
	if withReplica {
		s.Replicas, s.ReplicaServer, s.Semisync, s.Appliers = 1, base.ReplicaServer, base.Semisync, base.Appliers
	}
	return s
}
