package terminal

import (
	"fmt"
	"io"
	"maps"
	"slices"

	"github.com/xachaos/xachaos/internal/present/transcript"
	"github.com/xachaos/xachaos/xa"
)

// Trace is what one round holds about a transaction.
type Trace struct {
	Where    string
	Branches map[xa.XID][]xa.Testimony
	Faults   []xa.Fault
	Findings []xa.Finding
	Gaps     []string
	// Transcript is the end of what a script sent in the round, and Earlier counts the rest.
	Transcript []transcript.Entry
	Earlier    int
}

// WriteTraces prints what every witness said about a transaction.
func WriteTraces(out io.Writer, traces []Trace) error {
	p := newPage(out)
	for i, trace := range traces {
		if i > 0 {
			p.line(plain, "")
		}
		for _, xid := range slices.SortedFunc(maps.Keys(trace.Branches), xa.XID.Compare) {
			p.branch(trace, xid)
		}
		p.transcript(trace)
	}
	return p.writeTo(out)
}

func (p *page) branch(trace Trace, xid xa.XID) {
	var rows [][]cell
	for _, t := range trace.Branches[xid] {
		t.Conflict = trace.contradicted(t)
		rows = append(rows, testimonyRow(t))
	}
	for _, fault := range trace.Faults {
		rows = append(rows, detail("fault", fault.String()))
	}
	for _, gap := range trace.Gaps {
		rows = append(rows, detail("unknown", gap))
	}
	for _, f := range trace.Findings {
		title := styled(red, fmt.Sprintf("%s on %s", f.Kind, f.Node))
		rows = append(rows, append(cells("", "finding"), title), detail("what to do", f.Advice))
	}
	if len(trace.Findings) == 0 {
		rows = append(rows, detail("finding", "none"))
	}

	p.line(bold, fmt.Sprintf("%s (hex %s), %s", xid, xid.GtridHex(), trace.Where))
	p.table("", rows)
}

func (p *page) transcript(trace Trace) {
	if len(trace.Transcript) == 0 {
		return
	}
	var rows [][]cell
	if trace.Earlier > 0 {
		rows = append(rows, cells("", "", "", fmt.Sprintf("history.jsonl has %d earlier ones", trace.Earlier)))
	}
	for _, entry := range trace.Transcript {
		rows = append(rows, cells("", entry.Time(), entry.Who, entry.What))
	}
	p.line(bold, "the script's statements and their answers")
	p.table("", rows)
}

// contradicted reports whether a finding has the same witness, on the same node, in a conflict.
func (t Trace) contradicted(testimony xa.Testimony) bool {
	for _, f := range t.Findings {
		for _, other := range f.Witnesses {
			if other.Conflict && other.Witness == testimony.Witness && other.Node == testimony.Node {
				return true
			}
		}
	}
	return false
}
