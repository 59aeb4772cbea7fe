package app_test

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/internal/text/shell"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

var long = flag.Bool("long", false, "also run the tests that take minutes")

const coordinatorFaults = "kill-coordinator,kill-coordinator:linger,drop-request,drop-reply,delay-close,kill-session,kill"

func wantConsistent(t *testing.T, result *results.Result) {
	t.Helper()
	if result.Verdict != results.Consistent {
		t.Errorf("%s: %s", result.Verdict, result.Summary)
	}
}

// eachLanded calls check for each fault that landed in a run, and returns how many did.
func eachLanded(t *testing.T, path string, check func(*xa.Round, xa.Fault)) int {
	t.Helper()
	dir, err := rundir.Open(path)
	must(t, err)
	landed := 0
	for _, number := range dir.Rounds() {
		round, err := dir.LoadRound(number)
		must(t, err)
		for _, fault := range round.Faults {
			if fault.Landed {
				landed++
				check(round, fault)
			}
		}
	}
	return landed
}

// stepsOf returns the statements for the transfer that a fault was aimed at, on all shards.
func stepsOf(round *xa.Round, fault xa.Fault) []xa.Step {
	// A coordinator may reuse an XID, so the branch is the last one of that name to start before the fault.
	var start xa.Step
	for _, step := range round.Steps {
		if step.XID == fault.XID && step.Verb == xa.Start && step.Sent < fault.At && step.Sent > start.Sent {
			start = step
		}
	}
	var transfer uint64
	for _, step := range round.Steps {
		if transfer == 0 && step.XID == fault.XID && step.Sent > start.Sent {
			transfer = step.Transfer
		}
	}
	return slices.DeleteFunc(slices.Clone(round.Steps), func(step xa.Step) bool {
		ofTransfer := transfer != 0 && step.Transfer == transfer
		ofBranch := step.XID == fault.XID && step.Sent > start.Sent // which may have written nothing
		return !ofTransfer && !ofBranch
	})
}

// standing counts, from the record of the statements alone, how far a transfer had come when a fault struck.
type standing struct {
	answered, unanswered map[xa.Verb]int
	// lastVerbs has, for each shard, the last statement with the fault's XID that reached it.
	lastVerbs []xa.Verb
}

func standingAt(round *xa.Round, fault xa.Fault) standing {
	s := standing{answered: map[xa.Verb]int{}, unanswered: map[xa.Verb]int{}}
	for _, step := range stepsOf(round, fault) {
		switch {
		case step.Sent > fault.At, step.RequestLost:
		case step.Done <= fault.At && step.Outcome == xa.OK:
			s.answered[step.Verb]++
		case step.Done > fault.At:
			s.unanswered[step.Verb]++
		}
	}

	last := map[string]xa.Verb{}
	for _, step := range round.Steps {
		if step.XID == fault.XID && step.Sent <= fault.At && !step.RequestLost {
			last[step.Shard] = step.Verb
		}
	}
	s.lastVerbs = slices.Collect(maps.Values(last))
	return s
}

func (s standing) isIn(phase xa.Phase) bool {
	commitsSent := s.answered[xa.Commit] + s.unanswered[xa.Commit]
	switch phase {
	case xa.Active:
		return slices.Contains(s.lastVerbs, xa.Start)
	case xa.Idle:
		return slices.Contains(s.lastVerbs, xa.End)
	case xa.Preparing:
		return s.unanswered[xa.Prepare] > 0 && commitsSent == 0
	case xa.Prepared:
		return s.answered[xa.Prepare] > 0 && commitsSent == 0
	case xa.Deciding, xa.Decided:
		return s.answered[xa.Prepare] == 2 && commitsSent == 0
	case xa.BetweenCommits:
		return s.answered[xa.Prepare] == 2 && s.answered[xa.Commit] == 1 && commitsSent == 1
	case xa.Committing:
		return s.unanswered[xa.Commit]+s.unanswered[xa.OnePhase] > 0
	default:
		return s.unanswered[xa.Rollback] > 0
	}
}

// wantKillsInPhase checks each aimed kill of a run against the statements that were recorded around it.
func wantKillsInPhase(t *testing.T, path string, atLeast int) {
	t.Helper()
	landed := eachLanded(t, path, func(round *xa.Round, fault xa.Fault) {
		if s := standingAt(round, fault); !s.isIn(fault.Aim) || fault.Phases[fault.Aim] == 0 {
			t.Errorf("round %d: %s met %+v, and counted %v", round.Number, fault, s, fault.Phases)
		}
	})
	if landed < atLeast {
		t.Errorf("%d kills landed, want %d", landed, atLeast)
	}
	t.Logf("%d kills landed", landed)
}

func aimedAt(fault string, phases ...xa.Phase) string {
	var specs []string
	for _, phase := range phases {
		specs = append(specs, fault+"@"+string(phase))
	}
	return strings.Join(specs, ",")
}

func TestKillsLandInTheirPhaseThroughTheTestProxy(t *testing.T) {
	t.Parallel()
	self, err := os.Executable()
	must(t, err)
	scenario := fmt.Sprintf("replicas: 0\nclients: 4\nproxy:\n  command: %q\n", proxyEnv+"=1 exec "+shell.Quote(self))
	phases := []xa.Phase{xa.Preparing, xa.Decided, xa.BetweenCommits}
	if *long {
		phases = xa.AllPhases()
	}
	faults := aimedAt(faultname.KillCoordinator, phases...) + ",kill@prepared"
	result, path := run(t, "mysql-9", scenario, "faults="+faults, "duration=1ms")
	wantConsistent(t, result)
	wantKillsInPhase(t, path, len(phases)+1)
}

func TestEachFaultDoesWhatItSaysAndACorrectAppWithstandsIt(t *testing.T) {
	t.Parallel()
	// The helper stands for a manager's server. It logs each of its starts.
	scenario := goApp(t, "", "  helper: echo listening on $XACHAOS_HELPER_ADDR; exec sleep 600\naccounts: 1000\n")
	faults := "kill-coordinator:linger,kill-helper,drop-request,drop-reply,delay-close,kill-session"
	result, path := run(t, "mysql-9", scenario, "faults="+faults, "duration=1ms")
	wantConsistent(t, result)

	helperKills := 0
	eachLanded(t, path, func(round *xa.Round, fault xa.Fault) {
		shows := func(fits func(xa.Step) bool) bool { return slices.ContainsFunc(stepsOf(round, fault), fits) }
		proven := true
		switch fault.Name {
		case faultname.DropRequest:
			proven = slices.ContainsFunc(round.Steps, func(step xa.Step) bool { return step.XID == fault.XID && step.RequestLost })
		case faultname.DropReply:
			proven = slices.ContainsFunc(round.Steps, func(step xa.Step) bool { return step.XID == fault.XID && step.ReplyLost })
		case faultname.DelayClose:
			proven = shows(func(step xa.Step) bool { return step.Owner != 0 }) || shows(func(step xa.Step) bool { return step.Sent > fault.Healed })
		case faultname.KillCoordinator:
			proven = slices.ContainsFunc(round.Proxy.Restarts, func(at time.Duration) bool { return fault.At < at && at < fault.Healed })
		case faultname.KillHelper:
			helperKills++
		}
		if !proven {
			t.Errorf("round %d does not show %s", round.Number, fault)
		}
	})

	log, err := os.ReadFile(path + "/nodes/app/helper.log")
	must(t, err)
	if starts := strings.Count(string(log), "listening on 127.0.0.1:"); helperKills == 0 || starts <= helperKills {
		t.Errorf("the helper started %d times, with %d kills", starts, helperKills)
	}
}

func TestACorrectAppIsNotBlamed(t *testing.T) {
	if !*long {
		t.Skip("this takes minutes: pass -long")
	}
	for _, server := range []string{"mysql-9", "mariadb-11"} {
		t.Run(server, func(t *testing.T) {
			result, _ := run(t, server, goApp(t, "", "overlap: true\nlandings: 500\n"), "faults="+coordinatorFaults)
			t.Log(result.Summary)
			if server == "mysql-9" {
				wantConsistent(t, result)
			}
			for _, f := range result.Findings {
				if f.Blame != xa.BlameServer {
					t.Errorf("%s is blamed on: %s", f.Summary, f.Blame)
				}
			}
		})
	}
}
