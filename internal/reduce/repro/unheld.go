package repro

import (
	"maps"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/scenario"
)

// A parking makes a statement wait at or near a crash point, by SQL alone.
type parking struct {
	// product is "" for any. places are parts of the names of the crash points that it may stand in for.
	product string
	places  []string
	// before and after are sent from a session of their own. Between them, a thread has the state.
	before, after []string
	state         string
}

var parkings = []parking{
	{
		// A commit waits for a semisynchronous replica that is not there.
		product: "mariadb",
		places:  []string{".after-binlog-sync", ".before-engine", ".before-binlog-sync"},
		before: []string{
			"SET GLOBAL rpl_semi_sync_master_wait_point = AFTER_SYNC, GLOBAL rpl_semi_sync_master_timeout = 60000",
			"SET GLOBAL rpl_semi_sync_master_enabled = ON",
		},
		after: []string{"SET GLOBAL rpl_semi_sync_master_enabled = OFF"},
		state: "Waiting for semi-sync%",
	},
	{
		// A group commit waits for a second transaction.
		product: "mariadb",
		places:  []string{".before-binlog-write", ".after-engine-prepare"},
		before:  []string{"SET GLOBAL binlog_commit_wait_count = 100, GLOBAL binlog_commit_wait_usec = 5000000"},
		after:   []string{"SET GLOBAL binlog_commit_wait_count = 0"},
	},
	{
		// A global read lock parks a statement before it has done anything.
		places: []string{".before-binlog-write", "entry:"},
		before: []string{"FLUSH TABLES WITH READ LOCK"},
		after:  []string{"UNLOCK TABLES"},
		state:  "Waiting for % lock",
	},
}

// parkingSession sends a parking's statements.
const parkingSession = "parker"

func parksOnMariaDB(step scenario.Step) bool {
	return slices.ContainsFunc(parkings, func(p parking) bool { return p.product == "mariadb" && p.before[0] == Statement(step) })
}

// HasHold reports whether a script needs a debugger.
func HasHold(s *scenario.Scenario) bool {
	for _, c := range s.Plays() {
		if slices.ContainsFunc(c.Steps, func(step scenario.Step) bool { return step.Hold != "" }) {
			return true
		}
	}
	return false
}

// UnheldForms returns forms of a script of one case that need no debugger: with the held statement parked by a lock or
// a setting, and with no hold at all. They are guesses, and only a play can tell whether one still shows the bug.
func UnheldForms(s *scenario.Scenario, product string) []*scenario.Scenario {
	cases := s.Plays()
	if len(cases) != 1 || !HasHold(s) {
		return nil
	}
	one, _ := s.OnlyCase(cases[0].Name)
	one.Steps = Split(one.Steps)
	holds := slices.DeleteFunc(slices.Clone(one.Steps), func(step scenario.Step) bool { return step.Hold == "" })

	var forms []*scenario.Scenario
	for _, p := range parkings {
		fits := func(part string) bool { return strings.Contains(string(holds[0].Hold), part) }
		if len(holds) == 1 && (p.product == "" || p.product == product) && slices.ContainsFunc(p.places, fits) {
			forms = append(forms, p.standIn(one, one.Target(holds[0])))
		}
	}
	return append(forms, withoutHolds(one))
}

func withoutHolds(s *scenario.Scenario) *scenario.Scenario {
	form := *s
	form.Steps = nil
	for _, step := range s.Steps {
		switch {
		case step.Release, step.Wait == scenario.WaitHeld, step.Hold != "" && Statement(step) == "":
		case step.Hold != "" && step.Send != "":
			form.Steps = append(form.Steps, unheld(step), scenario.Step{Session: step.Session, Wait: scenario.WaitBriefly})
		default:
			form.Steps = append(form.Steps, unheld(step))
		}
	}
	return &form
}

func unheld(step scenario.Step) scenario.Step {
	step.Hold = ""
	step.Arrival = 0
	return step
}

func (p parking) standIn(s *scenario.Scenario, node string) *scenario.Scenario {
	form := *s
	form.Sessions = map[string]string{parkingSession: node}
	maps.Copy(form.Sessions, s.Sessions)
	parked := scenario.Step{Session: parkingSession, Until: "SELECT COUNT(*) FROM information_schema.processlist WHERE state LIKE '" + p.state + "'"}
	if p.state == "" {
		parked = scenario.Step{Session: parkingSession, SQL: []string{"DO SLEEP(1)"}}
	}

	form.Steps = nil
	for _, step := range s.Steps {
		form.Sessions[step.SessionName()] = s.NodeOf(step.SessionName())
		if step.Hold != "" {
			form.Steps = append(form.Steps, scenario.Step{Session: parkingSession, SQL: p.before})
		}
		switch {
		case step.Hold != "" && Statement(step) != "":
			form.Steps = append(form.Steps, scenario.Step{Session: step.Session, Send: Statement(step), Only: step.Only}, parked)
		case step.Hold != "":
		case step.Wait == scenario.WaitHeld:
			form.Steps = append(form.Steps, parked)
		case step.Release:
			form.Steps = append(form.Steps, scenario.Step{Session: parkingSession, SQL: p.after})
		default:
			form.Steps = append(form.Steps, step)
		}
	}
	return &form
}
