package report

import (
	"strings"

	"github.com/xachaos/xachaos/internal/text/triage"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// repairView is an audit's advice on one branch.
type repairView struct {
	*results.Repair
	Tone     tone
	Held     string
	Facts    []triage.Fact
	Warnings []string
	Scripts  []fact
}

func repairViews(repairs []results.Repair, limits limits) (views []repairView, more int) {
	shown, more := head(repairs, limits.rows)
	for i := range shown {
		views = append(views, repairViewOf(&shown[i], limits))
	}
	return views, more
}

func repairViewOf(repair *results.Repair, limits limits) repairView {
	view := repairView{Repair: repair, Tone: doubt, Held: strings.Join(repair.Holders, ", ")}
	switch repair.Action {
	case results.Commit, results.RollBack:
		view.Tone = good
	case results.Wait:
		view.Tone = neutral
	}
	if repair.Withheld != "" {
		view.Tone = doubt
	}
	view.Facts = triage.Facts(*repair)
	view.Warnings, _ = head(repair.Cautions, limits.testimonies)

	scripts := []fact{
		{Name: "Steps", Value: repairScript(repair.Steps)},
		{Name: "To commit", Value: repairScript(repair.IfCommit)},
		{Name: "To roll back", Value: repairScript(repair.IfRollBack)},
	}
	for _, script := range scripts {
		// A script is never cut short: half a repair is worse than none.
		if len(script.Value) > 8*limits.text {
			script.Value = "-- too long for this page: see result.json"
		}
		if script.Value != "" {
			view.Scripts = append(view.Scripts, script)
		}
	}
	return view
}

// repairScript is all comments, and no name may break out of one. Only the audit's files have the checks that make a step safe.
func repairScript(steps []results.RepairStep) string {
	var lines []string
	for _, step := range steps {
		heading := "-- on " + step.Node
		if step.Does != "" {
			heading += ": " + step.Does
		}
		if step.File != "" {
			heading += " (run " + step.File + ")"
		}
		lines = append(lines, xa.Printable(heading))
		if step.Replay == nil {
			lines = append(lines, "--   "+xa.Printable(step.String()))
		} else {
			lines = append(lines, "--   the rows in "+xa.Printable(step.Replay.File))
		}
	}
	return strings.Join(lines, "\n")
}
