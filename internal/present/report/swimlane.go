package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

const (
	mostLanes     = 12 // of servers
	mostLaneSteps = 6  // on one of them

	clientLane      = "client"
	coordinatorLane = "coordinator"
)

// tone is a CSS class that says how to feel about something.
type tone string

const (
	neutral tone = "neutral"
	good    tone = "good"
	doubt   tone = "doubt"
	bad     tone = "bad"
	struck  tone = "fault"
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
	if i := slices.IndexFunc(round.Ops, func(op xa.Op) bool { return op.XID.Gtrid == f.XID.Gtrid }); i >= 0 {
		s.op = &round.Ops[i]
	}
	s.addClient()
	s.addShards()
	if len(s.events) == 0 {
		return nil
	}
	s.addFaults()
	s.addSnapshots()
	slices.SortStableFunc(s.events, func(a, b event) int { return cmp.Compare(a.at, b.at) })
	return s.layOut()
}

func (s *story) add(e event) {
	e.Title, e.Detail = clip(e.Title, 40), clip(e.Detail, 80)
	s.events = append(s.events, e)
}

func outcomeTone(outcome xa.Outcome) tone {
	if outcome == xa.OK {
		return good
	}
	return doubt
}

func (s *story) addClient() {
	if op := s.op; op != nil {
		s.lanes = append(s.lanes, clientLane)
		s.add(event{lane: clientLane, at: op.Start, stage: "begin", Title: "begins", Detail: fmt.Sprint("transfer ", op.ID), Tone: neutral})
		s.add(event{lane: clientLane, at: op.End, stage: "answer", Title: "is told", Detail: string(op.Outcome), Tone: outcomeTone(op.Outcome)})
	}
	i := slices.IndexFunc(s.round.Decisions, func(d xa.Decision) bool { return d.Gtrid == s.finding.XID.Gtrid && d.At > 0 })
	if i >= 0 || s.op != nil {
		s.lanes = append(s.lanes, coordinatorLane)
	}
	if i >= 0 {
		decision := s.round.Decisions[i]
		detail := map[bool]string{true: "commit", false: "roll back"}[decision.Commit]
		s.add(event{lane: coordinatorLane, at: decision.At, stage: "decision", Title: "decides", Detail: detail, Tone: neutral})
	}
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
	servers := 0
	for i, shard := range slices.Concat(own, others) {
		var steps []xa.Step
		for _, step := range s.round.Steps {
			telling := step.Outcome != xa.OK || (step.Verb != xa.End && (step.Verb != xa.Start || s.op == nil))
			if telling && step.Shard == shard.Name && step.XID.Gtrid == s.finding.XID.Gtrid {
				steps = append(steps, step)
			}
		}
		if servers >= mostLanes || (len(steps) == 0 && i >= len(own)) {
			continue
		}
		nodes, _ := head(shard.Nodes(), mostLanes-servers)
		s.lanes, servers = append(s.lanes, nodes...), servers+len(nodes)
		if len(steps) > mostLaneSteps {
			steps = append(steps[:mostLaneSteps-1], steps[len(steps)-1])
		}
		for _, step := range steps {
			statement := step.Verb.Statement()
			s.add(event{lane: shard.Primary, at: step.Sent, stage: statement, Title: statement, Detail: answer(step), Tone: outcomeTone(step.Outcome)})
		}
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

func (s *story) addFaults() {
	began := slices.MinFunc(s.events, func(a, b event) int { return cmp.Compare(a.at, b.at) }).at
	added := 0
	for _, fault := range s.round.Faults {
		blamed := s.finding.Fault != nil && s.finding.Fault.At == fault.At
		concerns := fault.Landed && fault.Healed >= began && slices.Contains(s.lanes, fault.Node) && added < mostLaneSteps
		if !blamed && !concerns {
			continue
		}
		if added++; !slices.Contains(s.lanes, fault.Node) {
			s.lanes = append(s.lanes, fault.Node)
		}
		s.add(event{lane: fault.Node, at: fault.At, stage: "fault", Title: fault.Name, Detail: cmp.Or(fault.Mode, "fault"), Tone: struck})
	}
}

func (s *story) addSnapshots() {
	marked := !slices.ContainsFunc(s.finding.Witnesses, func(t xa.Testimony) bool { return t.Conflict && t.Witness == xa.EngineWitness })
	seen := map[string]int{}
	for i := range s.round.Snapshots {
		snapshot := &s.round.Snapshots[i]
		if snapshot.Stage == xa.Opening || !slices.Contains(s.lanes, snapshot.Node) {
			continue
		}
		if seen[snapshot.Node]++; seen[snapshot.Node] > mostLaneSteps && snapshot.Stage != xa.Final {
			continue
		}
		e := event{lane: snapshot.Node, at: snapshot.At, stage: string(snapshot.Stage), Title: "at the end"}
		if snapshot.Stage == xa.Restarted {
			e.Title = "restarted"
		}
		e.Detail, e.Tone = s.stateIn(snapshot)
		if !marked && s.shows(snapshot) {
			e.Tone, marked = bad, true
		}
		s.add(e)
	}
}

// shows reports whether a snapshot is late enough to show the finding. An outcome shows only at the end.
func (s *story) shows(snapshot *xa.Snapshot) bool {
	f := s.finding
	outcome := f.Kind == xa.DanglingBranch || f.Kind == xa.AtomicityBroken || f.Kind == xa.CommitNotLogged
	return snapshot.Node == f.Node && (snapshot.Stage == xa.Final || (!outcome && f.Fault != nil && snapshot.At >= f.Fault.At))
}

func (s *story) stateIn(snapshot *xa.Snapshot) (string, tone) {
	parts, feel := []string{"not in XA RECOVER"}, neutral
	switch {
	case slices.ContainsFunc(snapshot.Prepared, func(xid xa.XID) bool { return xid.Gtrid == s.finding.XID.Gtrid }):
		if parts[0] = "prepared"; snapshot.Stage == xa.Final {
			feel = doubt
		}
	case s.op != nil && slices.ContainsFunc(snapshot.Ledger, func(entry xa.Entry) bool { return entry.Transfer == s.op.ID }):
		parts[0] = "committed"
	case s.op != nil && len(snapshot.Accounts) > 0:
		parts[0] = "no branch, no rows"
	}
	if applier := snapshot.Applier; applier != nil && (applier.State == xa.Stopped || applier.State == xa.Blocked) {
		parts, feel = append(parts, "applier "+string(applier.State)), doubt
	}
	return strings.Join(parts, ", "), feel
}

// layOut puts events of one stage in one column, as long as nothing else came between them.
func (s *story) layOut() *swimlane {
	var columns [][]*event
	for i := range s.events {
		e, last := &s.events[i], len(columns)-1
		if last >= 0 && columns[last][0].stage == e.stage && !slices.ContainsFunc(columns[last], func(other *event) bool { return other.lane == e.lane }) {
			columns[last] = append(columns[last], e)
		} else {
			columns = append(columns, []*event{e})
		}
	}
	view := &swimlane{}
	for _, column := range columns {
		view.Times = append(view.Times, english.Clock(column[0].at))
	}
	for _, name := range s.lanes {
		row := lane{Name: name, Cells: make([]laneCell, len(columns))}
		for i, column := range columns {
			if at := slices.IndexFunc(column, func(e *event) bool { return e.lane == name }); at >= 0 {
				row.Cells[i].Event = column[at]
			}
			row.Cells[i].Faulted = s.faulted(name, column[0].at)
		}
		view.Lanes = append(view.Lanes, row)
	}
	return view
}

// faulted reports whether a fault held a node at a moment. A restart ends it.
func (s *story) faulted(node string, at time.Duration) bool {
	return slices.ContainsFunc(s.round.Faults, func(fault xa.Fault) bool {
		restarted := slices.ContainsFunc(s.round.Snapshots, func(snapshot xa.Snapshot) bool {
			return snapshot.Node == node && snapshot.Stage == xa.Restarted && fault.At <= snapshot.At && snapshot.At <= at
		})
		return fault.Landed && fault.Node == node && fault.At <= at && at < fault.Healed && !restarted
	})
}
