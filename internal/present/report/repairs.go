package report

import (
	"strings"

	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// repairView is an audit's advice on one branch.
type repairView struct {
	*results.Repair
	Tone     tone
	Held     string
	Warnings []string
	Scripts  []fact
}

func repairViews(repairs []results.Repair, room room) (views []repairView, more int) {
	repairs, more = head(repairs, room.rows)
	for i := range repairs {
		repair := &repairs[i]
		view := repairView{Repair: repair, Tone: doubt, Held: strings.Join(repair.Holders, ", ")}
		switch repair.Action {
		case results.Commit, results.RollBack:
			view.Tone = good
		case results.Wait:
			view.Tone = neutral
		}
		view.Warnings, _ = head(repair.Cautions, room.testimonies)
		for _, script := range []fact{
			{"Steps", repairScript(repair.Steps)}, {"To commit", repairScript(repair.IfCommit)}, {"To roll back", repairScript(repair.IfRollBack)},
		} {
			// Half a repair is worse than none.
			if len(script.Value) > 8*room.text {
				script.Value = "-- too long for this page: see result.json"
			}
			if script.Value != "" {
				view.Scripts = append(view.Scripts, script)
			}
		}
		views = append(views, view)
	}
	return views, more
}

// repairScript is meant to be copied, so no name may break out of its comment.
func repairScript(steps []results.RepairStep) string {
	var lines []string
	for _, step := range steps {
		lines = append(lines, "-- on "+xa.Printable(step.Node)+", in one session")
		if step.Replay != nil && step.Replay.Review {
			lines = append(lines, "-- "+xa.Printable(step.String()))
		} else {
			lines = append(lines, xa.Printable(step.String()))
		}
	}
	return strings.Join(lines, "\n")
}
