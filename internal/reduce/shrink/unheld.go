package shrink

import (
	"context"
	"time"

	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/run/symptom"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

const (
	// unheldTries is how often a form without a debugger must hit, with no miss. A vendor's test must not be a lottery.
	unheldTries = 3
	// unheldTime is for one form. A statement that is never parked would keep its script waiting for longer.
	unheldTime = 25 * time.Second
)

// Unhold looks for a form of a shrunk script that shows the same finding with no debugger, and notes the outcome in shrunk.
func Unhold(ctx context.Context, shrunk *repro.Shrunk, f xa.Finding, scratch string) {
	// Without the hold, a branch may be lost at another moment, and look like another report.
	wanted := symptom.Of(&f)
	play := onServers(wanted.Resembles, scratch, func(string) {})
	for _, form := range repro.UnheldForms(shrunk.Scenario, shrunk.Server.Product) {
		form.Server = []string{shrunk.Server.Name}
		if hitsEachTime(ctx, play, form) {
			shrunk.Unheld = form
			return
		}
		if ctx.Err() != nil {
			shrunk.UnheldMisses = 0 // they say nothing of the forms that were not tried
			return
		}
		shrunk.UnheldMisses++
	}
}

func hitsEachTime(ctx context.Context, play oracle, form *scenario.Scenario) bool {
	ctx, cancel := context.WithTimeout(ctx, unheldTime)
	defer cancel()
	for _, rounds := range []int{1, unheldTries - 1} {
		trial := clone(form)
		trial.Rounds = rounds
		trial.StopWhenFound = false
		if trial.Complete() != nil {
			return false
		}
		played, err := play(ctx, trial)
		if err != nil || played.hits < rounds {
			return false
		}
	}
	return true
}
