package report

import (
	"slices"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

// witnessGrid is what each witness said on each node.
type witnessGrid struct {
	// Global holds the witnesses that belong to no node.
	Global  []xa.Testimony
	Columns []xa.Witness
	Rows    []witnessRow
	// Messages holds what appliers and error logs said, which is too long for a cell.
	Messages []xa.Testimony
}

type witnessRow struct {
	Node  string
	Cells []witnessCell
}

type witnessCell struct {
	Witness  xa.Witness
	Lines    []string
	Conflict bool
}

// shardMates returns a finding's node and the others of its shard. Without the round, it goes by their names.
func shardMates(f *xa.Finding, round *xa.Round) func(node string) bool {
	if round != nil {
		for _, shard := range round.Shards {
			if nodes := shard.Nodes(); slices.Contains(nodes, f.Node) {
				return func(node string) bool { return slices.Contains(nodes, node) }
			}
		}
	}
	primary, _, _ := strings.Cut(f.Node, "-replica")
	return func(node string) bool { return node == primary || strings.HasPrefix(node, primary+"-replica") }
}

// splitWitnesses sets the testimonies that bear on the disagreement apart from those of the other shards.
func splitWitnesses(f *xa.Finding, round *xa.Round) (near, far []xa.Testimony) {
	isMate := shardMates(f, round)
	conflicts := func(node string) bool {
		return slices.ContainsFunc(f.Witnesses, func(t xa.Testimony) bool { return t.Conflict && t.Node == node })
	}
	for _, t := range f.Witnesses {
		if t.Node == "" || isMate(t.Node) || f.Kind == xa.AtomicityBroken || conflicts(t.Node) {
			near = append(near, t)
		} else {
			far = append(far, t)
		}
	}
	return near, far
}

func gridOf(testimonies []xa.Testimony, room room) *witnessGrid {
	if len(testimonies) == 0 {
		return nil
	}
	// Where not all fit, the contradiction must.
	if len(testimonies) > room.testimonies {
		agreeing := slices.DeleteFunc(slices.Clone(testimonies), func(t xa.Testimony) bool { return t.Conflict })
		conflicting := slices.DeleteFunc(slices.Clone(testimonies), func(t xa.Testimony) bool { return !t.Conflict })
		testimonies = slices.Concat(conflicting, agreeing)[:room.testimonies]
	}
	g := &witnessGrid{}
	for _, witness := range []xa.Witness{xa.ClientWitness, xa.BinlogWitness, xa.EngineWitness} {
		if slices.ContainsFunc(testimonies, func(t xa.Testimony) bool { return t.Witness == witness && t.Node != "" }) {
			g.Columns = append(g.Columns, witness)
		}
	}
	for _, t := range testimonies {
		t.Says = clip(t.Says, room.text)
		switch column := slices.Index(g.Columns, t.Witness); {
		case t.Node == "":
			g.Global = append(g.Global, t)
		case column < 0:
			g.Messages = append(g.Messages, t)
		default:
			cell := &g.row(t.Node).Cells[column]
			cell.Lines, cell.Conflict = append(cell.Lines, strings.Split(t.Says, "; ")...), cell.Conflict || t.Conflict
		}
	}
	return g
}

func (g *witnessGrid) row(node string) *witnessRow {
	if i := slices.IndexFunc(g.Rows, func(row witnessRow) bool { return row.Node == node }); i >= 0 {
		return &g.Rows[i]
	}
	row := witnessRow{Node: node}
	for _, witness := range g.Columns {
		row.Cells = append(row.Cells, witnessCell{Witness: witness})
	}
	g.Rows = append(g.Rows, row)
	return &g.Rows[len(g.Rows)-1]
}
