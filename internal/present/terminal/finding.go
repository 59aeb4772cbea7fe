package terminal

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/internal/topology"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

const (
	maxConsequences = 4
	maxSiblings     = 3
)

// findings tells the first finding of each kind in full, and names a few of the others.
// Those that a script brought about itself are told apart, so that they hide none of the server's.
func (p *page) findings(result *results.Result) {
	for _, kind := range result.Kinds() {
		var ofScript, others []xa.Finding
		for _, f := range result.Findings {
			switch {
			case f.Kind != kind:
			case f.Recipe != "":
				p.alike([]xa.Finding{f}) // each of explore's is another bug
			case f.Blame == xa.BlameScript:
				ofScript = append(ofScript, f)
			default:
				others = append(others, f)
			}
		}
		p.alike(others)
		p.alike(ofScript)
	}
}

func (p *page) alike(same []xa.Finding) {
	if len(same) == 0 {
		return
	}
	// One that the baseline does not know is the one to tell.
	firstNew := slices.IndexFunc(same, func(f xa.Finding) bool { return f.Baseline == string(results.New) })
	if firstNew > 0 {
		same[0], same[firstNew] = same[firstNew], same[0]
	}

	p.line(plain, "")
	p.finding(same[0], same[1:])
}

// finding prints f in full. siblings are the other findings of its kind.
func (p *page) finding(f xa.Finding, siblings []xa.Finding) {
	rows := [][]cell{detail("what", withoutXID(f.Summary, f.XID))}
	if !f.XID.IsZero() {
		rows = append(rows, detail("XID", f.XID.String()), detail("in hex", f.GtridHex))
	}
	if f.Fault != nil {
		rows = append(rows, detail("after", f.Fault.String()+branchesMet(f.Fault)))
	}
	for _, t := range f.Witnesses {
		if bearsOn(t, f) {
			rows = append(rows, testimonyRow(t))
		}
	}
	rows = append(rows, consequenceRows(f)...)
	for _, bug := range f.LooksLike {
		rows = append(rows, detail("looks like", bug.ID+", "+bug.URL))
	}
	rows = append(rows, recipeRows(f)...)
	rows = append(rows, detail("what to do", f.Advice))
	rows = append(rows, siblingRows(siblings)...)

	p.line(red, fmt.Sprintf("%s on %s", f.Kind, place(f)))
	p.table("", rows)
}

// recipeRows says how a finding of explore replays.
func recipeRows(f xa.Finding) [][]cell {
	if f.Replay == nil {
		return nil
	}
	var replays string
	switch {
	case f.Replay.Tries == 0:
		replays = "is as it was played, since no time was left to replay it"
	case f.Replay.Hits == 0:
		replays = fmt.Sprintf("is as it was played, and hit 0 of %d times", f.Replay.Tries)
	default:
		replays = fmt.Sprintf("hit %d of %d times", f.Replay.Hits, f.Replay.Tries)
	}
	rows := [][]cell{detail("recipe", fmt.Sprintf("%s %s; the search met it in %s", f.Recipe, replays, english.Count(f.Replay.Seen, "play")))}
	for _, form := range f.Replay.Forms {
		rows = append(rows, detail("shows too", fmt.Sprintf("as %s, in %s", form.Kind, path.Join(path.Dir(f.Run), form.Name))))
	}
	return rows
}

// bearsOn leaves the other shards to the trace, unless it is they that disagree.
func bearsOn(t xa.Testimony, f xa.Finding) bool {
	if t.Node == "" || t.Conflict || f.Kind == xa.AtomicityBroken {
		return true
	}
	return topology.RecordedShard(t.Node, t.Shard) == topology.RecordedShard(f.Node, f.Shard)
}

func consequenceRows(f xa.Finding) [][]cell {
	var rows [][]cell
	shown, more := head(f.Consequences, maxConsequences)
	for _, c := range shown {
		text := fmt.Sprintf("%s on %s: %.160s", c.Kind, c.Node, withoutXID(c.Summary, f.XID))
		rows = append(rows, detail("led to", text))
	}
	if more > 0 {
		rows = append(rows, detail("led to", fmt.Sprintf("%d more", more)))
	}
	return rows
}

func siblingRows(siblings []xa.Finding) [][]cell {
	var rows [][]cell
	shown, more := head(siblings, maxSiblings)
	for _, sibling := range shown {
		text := "on " + place(sibling)
		if !sibling.XID.IsZero() {
			text = sibling.XID.String() + " " + text
		}
		rows = append(rows, detail("also", strings.TrimSpace(text)))
	}
	if more > 0 {
		rows = append(rows, detail("also", fmt.Sprintf("%d more", more)))
	}
	return rows
}

// detail is a row of a finding or a trace. Its first column is for the mark of a contradiction.
func detail(label, text string) []cell { return cells("", label, text) }

func testimonyRow(t xa.Testimony) []cell {
	witness := strings.TrimSpace(t.Node + " " + string(t.Witness))
	if t.Conflict {
		return []cell{styled(red, ">"), styled(bold, witness), styled(bold, t.Says)}
	}
	return detail(witness, t.Says)
}

func withoutXID(summary string, xid xa.XID) string {
	return strings.TrimPrefix(summary, xid.String()+": ")
}

// place says where a finding was made.
func place(f xa.Finding) string {
	where := f.Node
	switch {
	case f.Recipe != "": // its directory names it
	case f.Case != "":
		where += ", case " + f.Case
	case f.Round > 0:
		where += fmt.Sprintf(", round %d", f.Round)
	}
	if f.Run != "" {
		where += ", in " + f.Run
	}
	if f.Baseline != "" {
		where += " (" + f.Baseline + ")"
	}
	return where
}

// branchesMet counts, by phase, the branches that were open when a fault struck.
func branchesMet(fault *xa.Fault) string {
	var parts []string
	for _, phase := range xa.AllPhases() {
		if n := fault.Phases[phase]; n > 0 {
			parts = append(parts, fmt.Sprintf("%d %s", n, phase))
		}
	}
	if len(parts) == 0 {
		return ""
	}
	return "; branches: " + strings.Join(parts, ", ")
}
