package report

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

const (
	maxLanes     = 12 // of servers
	maxLaneSteps = 6  // on one of them

	clientLane      = "client"
	coordinatorLane = "coordinator"
)

// swimlane is one transaction in order of time. The columns are evenly spaced,
// as its statements take milliseconds and a restart takes seconds.
type swimlane struct {
	Times []string
	Lanes []lane
}

type lane struct {
	Name  string
	Cells []laneCell
}

type laneCell struct {
	Event *event
	// Faulted is set while a fault on the lane's node is not yet healed.
	Faulted bool
}

type event struct {
	Title, Detail string
	Tone          tone
	lane          string
	at            time.Duration
	// stage is shared by the events that may stand in one column.
	stage string
}

// story gathers a transaction's events.
type story struct {
	finding *xa.Finding
	round   *xa.Round
	op      *xa.Op // the transfer, in a bank run
	lanes   []string
	events  []event
}

// swimlaneOf returns nil if the round has no statement of the finding's transaction.
func swimlaneOf(f *xa.Finding, round *xa.Round) *swimlane {
	if round == nil || f.XID.IsZero() {
		return nil
	}
	s := &story{finding: f, round: round}
	i := slices.IndexFunc(round.Ops, func(op xa.Op) bool { return s.isBranch(op.XID) })
	if i >= 0 {
		s.op = &round.Ops[i]
	}

	s.addClient()
	s.addCoordinator()
	s.addShards()
	if len(s.events) == 0 {
		return nil
	}
	s.addFaults()
	s.addSnapshots()
	slices.SortStableFunc(s.events, byTime)
	return s.layOut()
}

func byTime(a, b event) int { return cmp.Compare(a.at, b.at) }

// isBranch reports whether an XID is that of a branch of the finding's transaction.
func (s *story) isBranch(xid xa.XID) bool { return xid.Gtrid == s.finding.XID.Gtrid }

func (s *story) add(e event) {
	e.Title = clip(e.Title, 40)
	e.Detail = clip(e.Detail, 80)
	s.events = append(s.events, e)
}

func outcomeTone(outcome xa.Outcome) tone {
	if outcome == xa.OK {
		return good
	}
	return doubt
}

func (s *story) addClient() {
	op := s.op
	if op == nil {
		return
	}
	s.lanes = append(s.lanes, clientLane)
	s.add(event{
		lane:   clientLane,
		at:     op.Start,
		stage:  "begin",
		Title:  "begins",
		Detail: fmt.Sprint("transfer ", op.ID),
		Tone:   neutral,
	})
	s.add(event{
		lane:   clientLane,
		at:     op.End,
		stage:  "answer",
		Title:  "is told",
		Detail: string(op.Outcome),
		Tone:   outcomeTone(op.Outcome),
	})
}

// addCoordinator gives a transfer the coordinator's lane even if it is empty: that nothing was decided is evidence too.
func (s *story) addCoordinator() {
	i := slices.IndexFunc(s.round.Decisions, func(d xa.Decision) bool { return d.Gtrid == s.finding.XID.Gtrid && d.At > 0 })
	decided := i >= 0
	if decided || s.op != nil {
		s.lanes = append(s.lanes, coordinatorLane)
	}
	if !decided {
		return
	}

	decision := s.round.Decisions[i]
	detail := "roll back"
	if decision.Commit {
		detail = "commit"
	}
	s.add(event{lane: coordinatorLane, at: decision.At, stage: "decision", Title: "decides", Detail: detail, Tone: neutral})
}

// addShards gives lanes to the finding's shard, and then to the others that the transaction touched.
func (s *story) addShards() {
	var own, others []xa.Shard
	for _, shard := range s.round.Shards {
		if slices.Contains(shard.Nodes(), s.finding.Node) {
			own = append(own, shard)
		} else {
			others = append(others, shard)
		}
	}

	lanesLeft := maxLanes
	for i, shard := range slices.Concat(own, others) {
		steps := s.stepsOn(shard)
		isOwn := i < len(own)
		if lanesLeft == 0 || (len(steps) == 0 && !isOwn) {
			continue
		}

		nodes, _ := head(shard.Nodes(), lanesLeft)
		s.lanes = append(s.lanes, nodes...)
		lanesLeft -= len(nodes)

		for _, step := range steps {
			statement := step.Verb.Statement()
			s.add(event{
				lane:   shard.Primary,
				at:     step.Sent,
				stage:  statement,
				Title:  statement,
				Detail: answer(step),
				Tone:   outcomeTone(step.Outcome),
			})
		}
	}
}

// stepsOn returns the transaction's statements on a shard. If they are too many, it keeps the first few and the last.
func (s *story) stepsOn(shard xa.Shard) []xa.Step {
	var steps []xa.Step
	for _, step := range s.round.Steps {
		if step.Shard == shard.Name && s.isBranch(step.XID) && s.worthShowing(step) {
			steps = append(steps, step)
		}
	}
	if len(steps) > maxLaneSteps {
		return append(steps[:maxLaneSteps-1], steps[len(steps)-1])
	}
	return steps
}

func (s *story) worthShowing(step xa.Step) bool {
	switch {
	case step.Outcome != xa.OK:
		return true
	case step.Verb == xa.Start:
		return s.op == nil // else the client's lane shows the beginning
	default:
		return step.Verb != xa.End
	}
}

func answer(step xa.Step) string {
	switch {
	case step.Outcome == xa.OK:
		return "ok"
	case step.Code != 0:
		return fmt.Sprint("error ", step.Code)
	default:
		return "no answer"
	}
}

// addFaults adds the fault that the finding blames, and a few others that were in force on a lane once the transaction had begun.
func (s *story) addFaults() {
	began := slices.MinFunc(s.events, byTime).at
	added := 0
	for _, fault := range s.round.Faults {
		hasLane := slices.Contains(s.lanes, fault.Node)
		blamed := s.finding.Fault != nil && s.finding.Fault.At == fault.At
		related := fault.Landed && fault.Healed >= began && hasLane && added < maxLaneSteps
		if !blamed && !related {
			continue
		}

		if !hasLane {
			s.lanes = append(s.lanes, fault.Node)
		}
		s.add(event{
			lane:   fault.Node,
			at:     fault.At,
			stage:  "fault",
			Title:  fault.Name,
			Detail: cmp.Or(fault.Mode, "fault"),
			Tone:   struck,
		})
		added++
	}
}

// addSnapshots adds what each engine held. If an engine is part of the contradiction, the first snapshot that shows it is marked.
func (s *story) addSnapshots() {
	needsMark := slices.ContainsFunc(s.finding.Witnesses, func(t xa.Testimony) bool {
		return t.Conflict && t.Witness == xa.EngineWitness
	})
	seen := map[string]int{} // by node
	for i := range s.round.Snapshots {
		snapshot := &s.round.Snapshots[i]
		if snapshot.Stage == xa.Opening || !slices.Contains(s.lanes, snapshot.Node) {
			continue
		}
		seen[snapshot.Node]++
		if seen[snapshot.Node] > maxLaneSteps && snapshot.Stage != xa.Final {
			continue
		}

		e := event{lane: snapshot.Node, at: snapshot.At, stage: string(snapshot.Stage), Title: "at the end"}
		if snapshot.Stage == xa.Restarted {
			e.Title = "restarted"
		}
		e.Detail, e.Tone = s.stateIn(snapshot)
		if needsMark && s.shows(snapshot) {
			e.Tone = bad
			needsMark = false
		}
		s.add(e)
	}
}

// shows reports whether a snapshot is of the finding's node, and late enough to show the finding.
func (s *story) shows(snapshot *xa.Snapshot) bool {
	f := s.finding
	switch {
	case snapshot.Node != f.Node:
		return false
	case snapshot.Stage == xa.Final:
		return true
	case f.Kind == xa.DanglingBranch, f.Kind == xa.AtomicityBroken, f.Kind == xa.CommitNotLogged:
		return false // these are about how the branch ended, which shows only at the end
	default:
		return f.Fault != nil && snapshot.At >= f.Fault.At
	}
}

// stateIn says what a snapshot shows of the transaction.
func (s *story) stateIn(snapshot *xa.Snapshot) (string, tone) {
	isOwnEntry := func(entry xa.Entry) bool { return s.op != nil && entry.Transfer == s.op.ID }
	state := "not in XA RECOVER"
	stateTone := neutral
	switch {
	case slices.ContainsFunc(snapshot.Prepared, s.isBranch):
		state = "prepared"
		if snapshot.Stage == xa.Final {
			stateTone = doubt
		}
	case slices.ContainsFunc(snapshot.Ledger, isOwnEntry):
		state = "committed"
	case s.op != nil && len(snapshot.Accounts) > 0:
		state = "no branch, no rows"
	}

	applier := snapshot.Applier
	if applier != nil && (applier.State == xa.Stopped || applier.State == xa.Blocked) {
		return state + ", applier " + string(applier.State), doubt
	}
	return state, stateTone
}

// A column is events of one stage, each in a lane of its own.
type column []*event

// eventIn returns the column's event in a lane, or nil.
func (c column) eventIn(lane string) *event {
	for _, e := range c {
		if e.lane == lane {
			return e
		}
	}
	return nil
}

func (c column) takes(e *event) bool { return c[0].stage == e.stage && c.eventIn(e.lane) == nil }

// layOut puts events of one stage in one column, as long as nothing else came between them.
func (s *story) layOut() *swimlane {
	var columns []column
	for i := range s.events {
		e := &s.events[i]
		last := len(columns) - 1
		if last >= 0 && columns[last].takes(e) {
			columns[last] = append(columns[last], e)
		} else {
			columns = append(columns, column{e})
		}
	}

	view := &swimlane{}
	for _, c := range columns {
		view.Times = append(view.Times, english.Clock(c[0].at))
	}
	for _, name := range s.lanes {
		row := lane{Name: name}
		for _, c := range columns {
			row.Cells = append(row.Cells, laneCell{Event: c.eventIn(name), Faulted: s.faulted(name, c[0].at)})
		}
		view.Lanes = append(view.Lanes, row)
	}
	return view
}

// faulted reports whether a fault was in force on a node at a moment. A restart ends it.
func (s *story) faulted(node string, at time.Duration) bool {
	for _, fault := range s.round.Faults {
		inForce := fault.Landed && fault.Node == node && fault.At <= at && at < fault.Healed
		if inForce && !s.restartedBetween(node, fault.At, at) {
			return true
		}
	}
	return false
}

func (s *story) restartedBetween(node string, from, to time.Duration) bool {
	return slices.ContainsFunc(s.round.Snapshots, func(snapshot xa.Snapshot) bool {
		return snapshot.Node == node && snapshot.Stage == xa.Restarted && from <= snapshot.At && snapshot.At <= to
	})
}
