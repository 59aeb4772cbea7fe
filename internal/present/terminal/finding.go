package terminal

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

const (
	shownConsequences = 4
	shownSiblings     = 3
)

// findings tells the first finding of each kind in full, and names a few of the others.
func (p *page) findings(all []xa.Finding) {
	for _, kind := range xa.Kinds() {
		same := slices.DeleteFunc(slices.Clone(all), func(f xa.Finding) bool { return f.Kind != kind })
		if len(same) == 0 {
			continue
		}
		if fresh := slices.IndexFunc(same, func(f xa.Finding) bool { return f.Baseline == "new" }); fresh > 0 {
			same[0], same[fresh] = same[fresh], same[0]
		}
		p.line(plain, "")
		p.finding(same[0], same[1:])
	}
}

func place(f xa.Finding) string {
	where := f.Node
	if f.Case != "" {
		where += ", case " + f.Case
	} else if f.Round > 0 {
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

func (p *page) finding(f xa.Finding, siblings []xa.Finding) {
	p.line(red, fmt.Sprintf("%s on %s", f.Kind, place(f)))
	rows := [][]cell{cells("", "what", strings.TrimPrefix(f.Summary, f.XID.String()+": "))}
	add := func(label, text string) { rows = append(rows, cells("", label, text)) }
	if !f.XID.IsZero() {
		add("XID", f.XID.String())
		add("in hex", f.GtridHex)
	}
	if f.Fault != nil {
		add("after", f.Fault.String()+phases(f.Fault.Phases))
	}
	shard, _, _ := strings.Cut(f.Node, "-replica")
	for _, t := range f.Witnesses {
		// The other shards are in the trace, unless it is they that disagree.
		if t.Node == "" || t.Node == shard || strings.HasPrefix(t.Node, shard+"-") || t.Conflict || f.Kind == xa.AtomicityBroken {
			rows = append(rows, testimony(t))
		}
	}
	for _, c := range f.Consequences[:min(len(f.Consequences), shownConsequences)] {
		add("led to", fmt.Sprintf("%s on %s: %.160s", c.Kind, c.Node, strings.TrimPrefix(c.Summary, f.XID.String()+": ")))
	}
	if more := len(f.Consequences) - shownConsequences; more > 0 {
		add("led to", fmt.Sprintf("%d more", more))
	}
	for _, bug := range f.LooksLike {
		add("looks like", bug.ID+", "+bug.URL)
	}
	add("what to do", f.Advice)
	for _, sibling := range siblings[:min(len(siblings), shownSiblings)] {
		add("also", strings.TrimSpace(xidOf(sibling)+" on "+place(sibling)))
	}
	if more := len(siblings) - shownSiblings; more > 0 {
		add("also", fmt.Sprintf("%d more", more))
	}
	p.table("", rows)
}

func xidOf(f xa.Finding) string {
	if f.XID.IsZero() {
		return ""
	}
	return f.XID.String()
}

func testimony(t xa.Testimony) []cell {
	row := cells("", strings.TrimSpace(t.Node+" "+string(t.Witness)), t.Says)
	if t.Conflict {
		row[0].text, row[0].style, row[1].style, row[2].style = ">", red, bold, bold
	}
	return row
}

func phases(census map[xa.Phase]int) string {
	var parts []string
	for _, phase := range xa.Phases() {
		if census[phase] > 0 {
			parts = append(parts, fmt.Sprintf("%d %s", census[phase], phase))
		}
	}
	if len(parts) == 0 {
		return ""
	}
	return "; branches: " + strings.Join(parts, ", ")
}

// Trace is one round's story of a transaction.
type Trace struct {
	Where    string
	Branches map[xa.XID][]xa.Testimony
	Faults   []xa.Fault
	Findings []xa.Finding
	Gaps     []string
}

// WriteTraces prints what every witness said about a transaction.
func WriteTraces(out io.Writer, traces []Trace) error {
	p := newPage(out)
	for i, trace := range traces {
		if i > 0 {
			p.line(plain, "")
		}
		for _, xid := range slices.SortedFunc(maps.Keys(trace.Branches), xa.XID.Compare) {
			p.line(bold, fmt.Sprintf("%s (hex %s), %s", xid, xid.GtridHex(), trace.Where))
			var rows [][]cell
			for _, t := range trace.Branches[xid] {
				t.Conflict = slices.ContainsFunc(trace.Findings, func(f xa.Finding) bool {
					return slices.ContainsFunc(f.Witnesses, func(w xa.Testimony) bool { return w.Conflict && w.Witness == t.Witness && w.Node == t.Node })
				})
				rows = append(rows, testimony(t))
			}
			p.table("", append(rows, trace.notes()...))
		}
	}
	return p.writeTo(out)
}

func (t Trace) notes() (rows [][]cell) {
	for _, fault := range t.Faults {
		rows = append(rows, cells("", "fault", fault.String()))
	}
	for _, gap := range t.Gaps {
		rows = append(rows, cells("", "unknown", gap))
	}
	for _, f := range t.Findings {
		rows = append(rows, []cell{{}, {text: "finding"}, {fmt.Sprintf("%s on %s", f.Kind, f.Node), red}}, cells("", "what to do", f.Advice))
	}
	if len(t.Findings) == 0 {
		rows = append(rows, cells("", "finding", "none"))
	}
	return rows
}
