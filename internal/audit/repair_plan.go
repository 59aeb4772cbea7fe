package audit

import (
	"fmt"
	"regexp"
	"slices"

	"github.com/xachaos/xachaos/results"
)

// plan is the runnable steps of an audit, by node, in the order in which to run them.
type plan struct {
	*index
	repairs []results.Repair
	parts   []nodePart
}

// nodePart is all that one node is to run.
type nodePart struct {
	*server
	number      int // from 1
	replays     []plannedStep
	completions []plannedStep
}

// plannedStep is a step and the repair that it belongs to.
type plannedStep struct {
	*results.RepairStep
	repair *results.Repair
}

// newPlan puts the nodes with a replay first. A replay is the step that is likeliest
// to be refused, and nothing else should have been done by then.
func newPlan(x *index, repairs []results.Repair) *plan {
	byNode := map[string]*nodePart{}
	for i := range repairs {
		for j := range repairs[i].Steps {
			step := plannedStep{RepairStep: &repairs[i].Steps[j], repair: &repairs[i]}
			if byNode[step.Node] == nil {
				byNode[step.Node] = &nodePart{server: x.server(step.Node)}
			}
			byNode[step.Node].add(step)
		}
	}

	var replaying, others []nodePart
	for _, s := range x.servers {
		part := byNode[s.Name]
		switch {
		case part == nil:
		case len(part.replays) > 0:
			replaying = append(replaying, *part)
		default:
			others = append(others, *part)
		}
	}
	p := &plan{index: x, repairs: repairs, parts: slices.Concat(replaying, others)}
	for i := range p.parts {
		p.parts[i].number = i + 1
	}
	return p
}

func (part *nodePart) add(step plannedStep) {
	if step.Replay != nil {
		part.replays = append(part.replays, step)
	} else {
		part.completions = append(part.completions, step)
	}
}

func (part nodePart) steps() []plannedStep { return slices.Concat(part.replays, part.completions) }

var unsafeInName = regexp.MustCompile(`[^\w.-]+`)

// safeName makes text fit for the name of a file, and for a quoted message in SQL.
func safeName(text string) string {
	return fmt.Sprintf("%.60s", unsafeInName.ReplaceAllString(text, "_"))
}

// fileName numbers the files so that they sort in their order.
func (p *plan) fileName(kind string, part nodePart) string {
	width := len(fmt.Sprint(len(p.parts)))
	return fmt.Sprintf("%s-%0*d-%s.sql", kind, width, part.number, safeName(part.Name))
}

func (p *plan) repairFile(part nodePart) string { return p.fileName("repair", part) }
func (p *plan) checkFile(part nodePart) string  { return p.fileName("check", part) }

// needsChecks is false for one node, whose file makes all the checks before it changes anything.
func (p *plan) needsChecks() bool { return len(p.parts) > 1 }

// assignFiles names each step's file.
func (x *index) assignFiles(repairs []results.Repair) {
	if !x.HasScripts {
		return
	}
	p := newPlan(x, repairs)
	for _, part := range p.parts {
		for _, step := range part.steps() {
			step.File = p.repairFile(part)
		}
	}
}

// scripts returns each file of SQL but the overview, by name. There are none if the rows are not at hand.
func (p *plan) scripts() map[string][]byte {
	scripts := map[string][]byte{}
	if p.replays == nil {
		return nil
	}
	for _, part := range p.parts {
		scripts[p.repairFile(part)] = p.repairScript(part)
		if p.needsChecks() {
			scripts[p.checkFile(part)] = p.checkScript(part)
		}
	}
	for i := range p.repairs {
		r := &p.repairs[i]
		for _, step := range slices.Concat(r.Steps, r.IfCommit) {
			if step.Replay != nil {
				scripts[step.Replay.File] = p.replayScript(plannedStep{RepairStep: &step, repair: r})
			}
		}
	}
	return scripts
}
