package generate

import (
	"cmp"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/internal/mysql/sqltext"
	"github.com/xachaos/xachaos/internal/run/script"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

const (
	// A script has between so many moves, and then finishes its branches.
	fewestMoves = 5
	mostMoves   = 24
	// maxRestarts and maxHolds keep a script quick, and its findings easy to reduce.
	maxRestarts = 2
	maxHolds    = 2
)

// heldAt joins a situation and the place at which a thread is held meanwhile. holdMove starts the move that holds one.
const (
	heldAt   = ", beside a thread at "
	holdMove = "hold at "
)

// Script makes up its steps while it is played. It is a runner.Guide.
type Script struct {
	dice
	batch    *Batch
	features map[feature]bool
	tables   schema

	sessions []*session
	last     *session // the one that made the last move
	branches []*branch

	// steps has those given out. Each has its number as its line, by which choicesAt and answers find it.
	steps     []scenario.Step
	choicesAt map[int][]Choice
	answers   map[int]xa.Statement
	// made has the gist of each choice so far.
	made map[string]bool
	// queue has the rest of a move of several steps, and queued is its choice.
	queue  []scenario.Step
	queued Choice

	movesLeft int
	// finishingMoves counts the moves after those. completed has the branches that they have finished, or tried to.
	finishingMoves int
	completed      []*branch
	leavesBranches bool
	finished       bool
	restarts       int
	holds          int
	// disturbance is the hold or the lasting fault that is in force, if any.
	disturbance *disturbance
	// stoppedReplica is set while the script has stopped a thread of the replica.
	stoppedReplica bool
}

// disturbance is a held thread, or a fault that lasts.
type disturbance struct {
	// node, place and session say where a thread is held. For a fault, they are empty.
	node, place string
	session     *session
	// movesLeft is how many moves are made meanwhile.
	movesLeft int
}

func newScript(b *Batch, features map[feature]bool) *Script {
	s := &Script{
		dice:      b.dice,
		batch:     b,
		features:  features,
		tables:    b.tables,
		choicesAt: map[int][]Choice{},
		answers:   map[int]xa.Statement{},
		made:      map[string]bool{},
		movesLeft: fewestMoves + b.IntN(mostMoves-fewestMoves),
	}
	for _, name := range primarySessions[:oneOf(s.dice, 2, 2, 3, 3, 4)] {
		s.sessions = append(s.sessions, &session{name: name})
	}
	if features[onReplica] {
		s.sessions = append(s.sessions, &session{name: replicaSession})
	}
	s.last = s.sessions[0]
	b.coverage.cover(Schemas, s.tables.traits...)
	b.coverage.cover(Settings, b.settings()...)
	return s
}

// Schema returns the SQL that must run before the first step.
func (s *Script) Schema() []string { return s.tables.statements }

// Next returns the next step, and reports whether there is one.
func (s *Script) Next(p *script.Player) (scenario.Step, bool) { return s.next(p.Holds) }

func (s *Script) next(holds func(node string) bool) (scenario.Step, bool) {
	s.checkHold(holds)
	for len(s.queue) == 0 || s.isStuck(s.queue[0]) {
		if s.finished {
			return scenario.Step{}, false
		}
		s.queue = nil
		s.plan()
	}

	step := s.queue[0]
	s.queue = s.queue[1:]
	step.Line = len(s.steps) + 1
	s.begin(&step)
	s.steps = append(s.steps, step)
	return step, true
}

// isStuck reports whether a step is for a session that still waits for an answer. The rest of its move is then dropped.
func (s *Script) isStuck(step scenario.Step) bool {
	return (len(step.Try) > 0 || step.Reset != "") && s.session(step.SessionName()).busy()
}

// checkHold finds out whether the last step's thread has come to its place.
func (s *Script) checkHold(holds func(node string) bool) {
	if len(s.steps) == 0 || s.steps[len(s.steps)-1].Hold == "" {
		return
	}
	step := &s.steps[len(s.steps)-1]
	node := cmp.Or(step.Node, primary)
	if !holds(node) {
		step.Hold = ""
		step.Node = ""
		return
	}

	s.batch.coverage.cover(Places, placeName(node, string(step.Hold)))
	s.disturbance = &disturbance{node: node, place: string(step.Hold), session: s.session(step.SessionName()), movesLeft: oneOf(s.dice, 0, 1, 1, 1, 2, 2, 3)}
	s.holds++
	s.queue = nil
}

func placeName(node, place string) string {
	if node == replica {
		return place + " on a replica"
	}
	return place
}

// plan fills the queue with the steps of the next move. It may leave it empty.
func (s *Script) plan() {
	d := s.disturbance
	switch {
	case d != nil && d.movesLeft == 0:
		s.endDisturbance()
	case d != nil:
		d.movesLeft--
		s.pickMove()
	case s.movesLeft > 0:
		s.movesLeft--
		s.pickMove()
	default:
		s.finish()
	}
}

// pickSession prefers the one that has just moved, so that transactions get somewhere. It returns nil if all are waiting.
func (s *Script) pickSession() *session {
	weights := make([]float64, len(s.sessions))
	for i, session := range s.sessions {
		switch {
		case session.busy():
		case session.name == replicaSession:
			weights[i] = 0.6
		case session == s.last && session.state != free:
			weights[i] = 2.5
		default:
			weights[i] = 1
		}
	}
	if i := s.weighted(weights); i >= 0 {
		return s.sessions[i]
	}
	return nil
}

func (s *Script) pickMove() {
	session := s.pickSession()
	if session == nil {
		s.movesLeft = 0
		return
	}
	s.last = session

	situation := s.situationOf(session)
	weights := make([]float64, len(allMoves))
	for i := range allMoves {
		m := &allMoves[i]
		if weight := s.weightOf(m, session); weight > 0 {
			weights[i] = weight * s.batch.coverage.appeal(Choice{Situation: situation, Move: m.name}, s)
		}
	}
	if i := s.weighted(weights); i >= 0 {
		s.enqueue(Choice{Situation: situation, Move: allMoves[i].name}, allMoves[i].steps(s, session)...)
	}
}

func (s *Script) situationOf(session *session) string {
	situation := session.situation()
	if session.name == replicaSession {
		situation = "on the replica"
	}
	if d := s.disturbance; d != nil && d.place != "" {
		situation += heldAt + placeName(d.node, d.place)
	}
	return situation
}

func (s *Script) enqueue(choice Choice, steps ...scenario.Step) {
	for _, step := range steps {
		if step.Fault != "" && !s.batch.allows(step.Fault) {
			return
		}
	}
	s.queued = choice
	s.queue = steps
	if len(steps) > 0 {
		s.batch.coverage.cover(Actions, choice.Move)
	}
}

// begin notes a step that is about to be played, and may put a hold on it.
func (s *Script) begin(step *scenario.Step) {
	choices := []Choice{s.queued}
	if len(step.Try) > 0 {
		session := s.session(step.SessionName())
		if verb, _, isXA := xa.ParseStatement(step.Try[0]); isXA && !strings.HasPrefix(s.queued.Move, "XA ") {
			choices = []Choice{{Situation: s.situationOf(session), Move: verb.Statement()}}
		}
		choices = append(choices, s.maybeHold(step, session)...)
		session.open = true
		session.waiting = choices
	} else {
		s.batch.coverage.answered(s.queued, 0)
		s.noteEffect(*step)
	}

	s.choicesAt[step.Line] = choices
	for _, choice := range choices {
		s.made[gist(choice)] = true
	}
}

// noteEffect follows the sessions through a step that is no statement.
func (s *Script) noteEffect(step scenario.Step) {
	name := step.Fault.Spec().Name
	switch {
	case step.Disconnect != "" || step.Reset != "" || name == faultname.KillSession:
		s.session(step.SessionName()).end()
	case name == faultname.KillReplica:
		s.restarts++
		s.stoppedReplica = false
		s.endSessions(func(session *session) bool { return session.name == replicaSession })
	case slices.Contains([]string{faultname.Kill, faultname.Restart, faultname.PowerLoss, faultname.Failover}, name):
		s.restarts++
		s.endSessions(func(session *session) bool { return session.name != replicaSession })
		if name == faultname.Failover {
			s.movesLeft = 0 // there is no replica left
		}
	case step.Fault != "" && name != faultname.Rotate:
		s.disturbance = &disturbance{movesLeft: 1 + s.IntN(3)}
	}
}

func (s *Script) endSessions(picked func(*session) bool) {
	for _, session := range s.sessions {
		if !picked(session) {
			continue
		}
		if session.branch != nil && session.busy() {
			session.branch.inDoubt = true
		}
		session.end()
	}
}

// Played returns the script as a scenario, with all the steps that it has given out.
func (s *Script) Played() *scenario.Scenario {
	return s.scenarioOf(s.steps)
}

// Trimmed is Played without the statements that were refused, or that only read.
func (s *Script) Trimmed() *scenario.Scenario {
	return s.scenarioOf(slices.DeleteFunc(slices.Clone(s.steps), func(step scenario.Step) bool {
		answer, answered := s.answers[step.Line]
		if !answered || len(step.Try) == 0 || step.Hold != "" || answer.Blocked {
			return false
		}
		words := sqltext.Split(answer.SQL)
		onlyReads := words.StartsWith("SELECT", "XA RECOVER", "CHECKSUM", "SHOW") && !words.Has("UPDATE", "SHARE", "F")
		return onlyReads || (answer.Code != 0 && xa.OutcomeOf(answer.Code) == xa.Failed)
	}))
}

func (s *Script) scenarioOf(steps []scenario.Step) *scenario.Scenario {
	played := *s.batch.Scenario
	played.Explore = false
	played.Description = ""
	played.Schema = s.tables.statements
	played.Steps = slices.Clone(steps)
	return &played
}
