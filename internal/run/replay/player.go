package replay

import (
	"context"
	"errors"
	"os"
	"path/filepath"

	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/run/distinct"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/run/suite"
	"github.com/xachaos/xachaos/results"
)

// Folder lies in a result's directory, and has a run for each recipe that the comparison with a baseline has played.
const Folder = "replays"

// Player plays recipes for a comparison with a baseline. It changes nothing in the baseline's directory.
type Player struct {
	Ctx                    context.Context
	ResultDir, BaselineDir string
	// Out receives the runs.
	Out      string
	Observer runner.Observer
	Publish  func(dir string, result *results.Result) error
	// Records is set if the recipes and trials of the result's own bugs are to be stored with their runs.
	Records bool
}

// PlayNew plays the recipe of one of the result's bugs on the baseline's build.
func (p *Player) PlayNew(bug *distinct.Bug, on results.Server) distinct.Trial {
	if err := checkBuild(p.Ctx, on, p.Observer); err != nil {
		return undecided(on, err)
	}
	recipe, err := Find(p.Ctx, p.ResultDir, bug, p.Observer)
	if err != nil {
		return undecided(on, err)
	}

	trial := p.play("new-"+bug.Name, recipe, on)
	if !p.Records {
		return trial
	}
	if err := errors.Join(recipe.Keep(), repro.SaveReplay(recipe.Dir, recipe.Of.Finding, trial)); err != nil {
		p.Observer.Note("the ticket will lack this replay: " + err.Error())
	}
	return trial
}

// PlayOld plays the recipe of one of the baseline's bugs on the result's build.
func (p *Player) PlayOld(bug *distinct.Bug, on results.Server) distinct.Trial {
	if err := checkBuild(p.Ctx, on, p.Observer); err != nil {
		return undecided(on, err)
	}
	recipe, err := Stored(p.BaselineDir, bug)
	// A recipe that is made on this very build would only show what is known.
	if errors.Is(err, ErrNoRecipe) && bug.Lead().In.Server != on {
		recipe, err = Find(p.Ctx, p.BaselineDir, bug, p.Observer)
	}
	if err != nil {
		return undecided(on, err)
	}
	if recipe.Of.In.Server == on {
		recipe.insist()
	}
	return p.play("old-"+bug.Name, recipe, on)
}

func (p *Player) play(name string, recipe *Recipe, on results.Server) distinct.Trial {
	if p.Ctx.Err() != nil {
		return undecided(on, errors.New("the run was interrupted"))
	}
	p.Observer.Note("playing the recipe of " + name + " on " + on.Name)
	dir := filepath.Join(p.Out, suite.SafeName(recipe.Of.In.Server.Name), name+"_"+suite.SafeName(on.Name))
	if err := os.RemoveAll(dir); err != nil { // a resumed suite has played it before
		return undecided(on, err)
	}
	result, err := runner.Run(p.Ctx, runner.Options{Scenario: recipe.Scenario, Server: on.Name, Dir: dir, Observer: p.Observer})
	if err != nil {
		return undecided(on, err)
	}
	if err := p.Publish(dir, result); err != nil {
		p.Observer.Note("the replay's reports could not be written: " + err.Error())
	}
	return recipe.Judge(result)
}

func undecided(on results.Server, reason error) distinct.Trial {
	return distinct.Trial{Server: on, Outcome: distinct.Undecided, Reason: reason.Error()}
}
