// Package replay plays the recipe of a bug on other servers, and says which of them have it.
package replay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/reduce/shrink"
	"github.com/xachaos/xachaos/internal/run/distinct"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

const (
	// A recipe that misses is played for no more than this. If its hit rate asks for more, it settles nothing.
	maxPlays    = 200
	maxBankTime = 3 * time.Minute
	// shrinkBudget is the time to find a recipe for a finding of the bank.
	shrinkBudget = time.Minute
)

// ErrNoRecipe means that a bug was met only by the bank, and has not been shrunk.
var ErrNoRecipe = errors.New("it has no recipe: xachaos shrink looks for one")

// Recipe is a scenario that stops at its first hit, or else once luck is ruled out.
type Recipe struct {
	Scenario *scenario.Scenario
	// Of is the sighting that it came from, and Dir that sighting's run directory.
	Of  *distinct.Sighting
	Dir string
	// Shrunk is set if the recipe has just been found, and is not stored yet.
	Shrunk *repro.Shrunk

	// tries is how often the scenario tries. doubt, if set, says why that many misses prove nothing.
	tries int
	doubt string
}

// Stored returns a recipe from the directory of the result that has the bug: that of explore, the script
// that gave a finding, or what shrink has left.
func Stored(resultDir string, bug *distinct.Bug) (*Recipe, error) {
	if lead := bug.Lead(); lead.Case != "" {
		return fromScript(filepath.Join(resultDir, lead.Run), lead)
	}

	type kindInRun struct {
		run  string
		kind xa.Kind
	}
	looked := map[kindInRun]bool{}
	for _, s := range bug.Sightings {
		if looked[kindInRun{s.Run, s.Kind}] {
			continue
		}
		looked[kindInRun{s.Run, s.Kind}] = true

		dir := filepath.Join(resultDir, s.Run)
		shrunk, err := repro.Load(dir, s.Kind)
		if err != nil {
			continue
		}
		// A run keeps one recipe for each kind, which may be of another bug.
		for _, origin := range bug.Sightings {
			if origin.Run == s.Run && origin.Kind == s.Kind && repro.OriginOf(origin.Finding) == shrunk.From {
				return newRecipe(shrunk.Scenario, origin, dir, shrunk.Hits, shrunk.Tries)
			}
		}
	}
	return nil, ErrNoRecipe
}

// fromScript takes the run's own script, whose steps may allow the answers of several servers. A shrunk one is cut to one server.
func fromScript(dir string, s *distinct.Sighting) (*Recipe, error) {
	file := rundir.ScenarioFile
	if s.Replay != nil {
		file = rundir.RecipeFile
	}
	whole, err := scenario.Read(filepath.Join(dir, file))
	if err != nil {
		return nil, fmt.Errorf("its recipe cannot be read: %w", err)
	}
	plays := whole.Plays()
	at := slices.IndexFunc(plays, func(c scenario.Case) bool { return c.Name == s.Case || s.Replay != nil })
	if at < 0 {
		return nil, fmt.Errorf("its scenario has no case %q", s.Case)
	}
	whole.Steps = nil
	whole.Sweep = nil
	whole.Cases = plays[at : at+1]
	hits, tries := s.Rate()
	return newRecipe(whole, s, dir, hits, tries)
}

// Find is Stored, but shrinks a finding of the bank if need be, on the build that gave it. It writes nothing.
func Find(ctx context.Context, resultDir string, bug *distinct.Bug, observer runner.Observer) (*Recipe, error) {
	recipe, err := Stored(resultDir, bug)
	if !errors.Is(err, ErrNoRecipe) {
		return recipe, err
	}

	lead := bug.Lead()
	dir := filepath.Join(resultDir, lead.Run)
	target, err := shrink.TargetOf(dir, lead.In, *lead.Finding)
	if err != nil {
		return nil, fmt.Errorf("it has no recipe, and its run cannot be read: %w", err)
	}
	if err := refuseOwnServers(target.Scenario()); err != nil {
		return nil, err
	}
	if err := checkBuild(ctx, lead.In.Server, observer); err != nil {
		return nil, fmt.Errorf("it has no recipe, and %w", err)
	}
	shrunk, err := shrink.Run(ctx, target, shrink.Options{Server: lead.In.Server.Name, Budget: shrinkBudget, Observer: observer})
	if err != nil {
		return nil, fmt.Errorf("it has no recipe: %w", err)
	}

	recipe, err = newRecipe(shrunk.Scenario, lead, dir, shrunk.Hits, shrunk.Tries)
	if err != nil {
		return nil, err
	}
	recipe.Shrunk = shrunk
	return recipe, nil
}

// checkBuild makes sure that a server's name still stands for the build that a result names.
func checkBuild(ctx context.Context, wanted results.Server, observer runner.Observer) error {
	if wanted.Name == "" {
		return errors.New("the result names no server")
	}
	server, err := cluster.Resolve(ctx, wanted.Name, observer.Note)
	if err != nil {
		return fmt.Errorf("that build is not at hand: %w", err)
	}
	if server.Banner != wanted.Banner {
		return fmt.Errorf("%s is no longer that build: it is %s, and was %s", wanted.Name, server.Banner, cmp.Or(wanted.Banner, "unknown"))
	}
	return nil
}

// refuseOwnServers keeps a replay from running the commands in a stored scenario, and from touching the servers that it names.
func refuseOwnServers(s *scenario.Scenario) error {
	if len(s.External) > 0 || s.Proxy != nil || s.App != nil {
		return errors.New("it was found on external servers, or through a proxy or an app, which a replay leaves alone")
	}
	return nil
}

func newRecipe(stored *scenario.Scenario, of *distinct.Sighting, dir string, hits, tries int) (*Recipe, error) {
	if err := refuseOwnServers(stored); err != nil {
		return nil, err
	}
	s := *stored
	s.Bug = nil
	s.Seed = nil
	s.Column = ""
	s.Budget = 0
	s.Landings = 0
	s.Expect = []scenario.Kind{scenario.Kind(of.Kind)}
	s.StopWhenFound = true

	needed := distinct.TriesNeeded(hits, tries)
	r := &Recipe{Scenario: &s, Of: of, Dir: dir}
	if s.IsScript() {
		r.tries = min(needed, maxPlays)
		s.Rounds = r.tries
		s.Duration = 0
	} else {
		oneTry := max(stored.TimeLimit(), time.Second)
		r.tries = min(needed, max(1, int(maxBankTime/oneTry)))
		s.Rounds = 0
		s.Duration = scenario.Duration(oneTry * time.Duration(r.tries))
	}

	switch {
	case hits == 0:
		r.tries = 1
		s.Rounds = 1
		r.doubt = "its recipe has never been seen to hit"
	case r.tries < needed:
		r.doubt = fmt.Sprintf("its recipe hits so seldom that it would take %d tries", needed)
	}
	return r, nil
}

// insist makes a script try harder. On the very build that had the bug, a miss is far more likely luck than a fix.
func (r *Recipe) insist() {
	const factor = 3
	if r.Scenario.IsScript() && r.doubt == "" {
		r.tries = min(factor*r.tries, maxPlays)
		r.Scenario.Rounds = r.tries
	}
}

// Judge says what a run of the recipe shows. Any finding of its kind is a hit: the steps are the same, but another
// version may show the bug with another error or lock.
func (r *Recipe) Judge(run *results.Result) distinct.Trial {
	trial := distinct.Trial{Server: run.Server, Outcome: distinct.Undecided, Tries: r.tries}
	if r.Scenario.IsScript() {
		trial.Tries = run.Stats.Rounds
	}
	isHit := func(f xa.Finding) bool { return f.Kind == r.Of.Kind && f.Blame == r.Of.Blame }
	switch {
	case slices.ContainsFunc(run.Findings, isHit):
		trial.Outcome = distinct.Affected
	case len(run.Findings) > 0:
		trial.Reason = "its recipe gives " + string(run.Findings[0].Kind) + " there"
	case len(run.Gaps) > 0:
		trial.Reason = run.Gaps[0].String()
	case run.Interrupted || trial.Tries < r.tries:
		trial.Reason = "the replay was cut short"
	case r.doubt != "":
		trial.Reason = r.doubt
	default:
		trial.Outcome = distinct.Spared
	}
	return trial
}

// Keep stores a recipe that has just been found with its run, unless that has one for the kind.
func (r *Recipe) Keep() error {
	if r.Shrunk == nil {
		return nil
	}
	if _, err := repro.Load(r.Dir, r.Shrunk.Kind); err == nil {
		return nil
	}
	return r.Shrunk.Save(r.Dir)
}
