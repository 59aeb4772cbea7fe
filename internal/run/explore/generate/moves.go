package generate

import (
	"slices"
	"strconv"
	"strings"

	"github.com/xachaos/xachaos/internal/mysql/dialect"
	"github.com/xachaos/xachaos/internal/scenario"
)

// A move is something that a session, or the nemesis, can do next.
type move struct {
	name    string
	feature feature
	only    []dialect.Selector
	// weights has its weight in each state of the session.
	weights weights
	// mistake is its weight in the other states, where the server should refuse it, if the script makes mistakes.
	mistake float64
	// held multiplies its weight while a thread is held or a fault is in force. With 0, it waits until that is over.
	held float64
	// onReplica is set for a move of the replica's session.
	onReplica bool
	// possible, if set, says whether it can be made now.
	possible func(*Script, *session) bool
	steps    func(*Script, *session) []scenario.Step
}

type weights [states]float64

// inTransaction is for a statement that reads or writes. It is less likely outside a transaction.
func inTransaction(weight float64) weights {
	return weights{free: weight / 4, local: weight, active: weight}
}

func whenFree(weight float64) weights { return weights{free: weight} }

func anyTime(weight float64) weights { return weights{weight, weight, weight, weight, weight} }

var allMoves = slices.Concat(xaMoves, writeMoves, otherStatements, adminMoves, replicaMoves, faultMoves)

// Offer notes all that scripts can do on a host, so that the coverage can say what they never did.
func (c *Coverage) Offer(host Host) {
	for _, m := range allMoves {
		if host.is(m.only...) {
			c.offer(Actions, m.name)
		}
	}
	for statement, places := range host.Places {
		for _, place := range places {
			if statement != "recovery" {
				c.offer(Places, place)
			}
		}
	}
	for _, variable := range variables {
		for _, value := range variable.values {
			if host.is(variable.only...) {
				c.offer(Settings, variable.name+" "+value)
			}
		}
	}
}

func (s *Script) weightOf(m *move, session *session) float64 {
	fits := s.features[m.feature] && m.onReplica == (session.name == replicaSession) && s.batch.host.is(m.only...)
	if !fits || (m.possible != nil && !m.possible(s, session)) {
		return 0
	}
	weight := m.weights[session.state]
	if weight == 0 && s.features[mistakes] {
		weight = m.mistake
	}
	if s.disturbance != nil {
		weight *= m.held
	}
	return weight
}

// try returns a step for each statement.
func try(session *session, statements ...string) []scenario.Step {
	var steps []scenario.Step
	for _, statement := range statements {
		step := scenario.Step{Try: []string{statement}}
		if session.name != scenario.DefaultSession {
			step.Session = session.name
		}
		steps = append(steps, step)
	}
	return steps
}

// sql returns the steps of a move that sends one of some statements. In them, each {t} and {u} is a table, and
// each {n} a small number. A statement may have several parts, with "; " between them.
func sql(templates ...string) func(*Script, *session) []scenario.Step {
	return func(s *Script, session *session) []scenario.Step {
		return try(session, strings.Split(s.fill(oneOf(s.dice, templates...)), "; ")...)
	}
}

func (s *Script) fill(template string) string {
	first := s.pickTable()
	second := s.tables.tables[(slices.IndexFunc(s.tables.tables, func(t table) bool { return t.name == first.name })+1)%len(s.tables.tables)]
	text := strings.NewReplacer("{t}", first.name, "{u}", second.name).Replace(template)
	for strings.Contains(text, "{n}") {
		text = strings.Replace(text, "{n}", strconv.Itoa(s.smallNumber()), 1)
	}
	return text
}

// pickTable prefers the first, so that sessions meet.
func (s *Script) pickTable() table {
	if s.chance(0.4) {
		return s.tables.tables[0]
	}
	return oneOf(s.dice, s.tables.tables...)
}

// smallNumber prefers the ids of the rows that a table starts with.
func (s *Script) smallNumber() int { return min(1+s.IntN(maxID), 1+s.IntN(maxID+2)) }

func hasTwoTables(s *Script, _ *session) bool { return len(s.tables.tables) > 1 }
