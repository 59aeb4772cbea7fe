package report

import (
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/topology"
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

// inShardOf reports whether a node is in the shard of a finding's node. The round, if there
// is one, knows the shards best. recordedShard is the shard that the result gives for the node.
func inShardOf(f *xa.Finding, round *xa.Round, node, recordedShard string) bool {
	if round != nil {
		for _, shard := range round.Shards {
			nodes := shard.Nodes()
			if slices.Contains(nodes, f.Node) {
				return slices.Contains(nodes, node)
			}
		}
	}
	return topology.RecordedShard(node, recordedShard) == topology.RecordedShard(f.Node, f.Shard)
}

// splitWitnesses sets the testimonies that bear on the disagreement apart from those of the other shards.
func splitWitnesses(f *xa.Finding, round *xa.Round) (near, far []xa.Testimony) {
	inConflict := map[string]bool{} // by node
	for _, t := range f.Witnesses {
		if t.Conflict {
			inConflict[t.Node] = true
		}
	}

	spansShards := f.Kind == xa.AtomicityBroken
	for _, t := range f.Witnesses {
		if spansShards || t.Node == "" || inConflict[t.Node] || inShardOf(f, round, t.Node, t.Shard) {
			near = append(near, t)
		} else {
			far = append(far, t)
		}
	}
	return near, far
}

func gridOf(testimonies []xa.Testimony, limits limits) *witnessGrid {
	if len(testimonies) == 0 {
		return nil
	}
	// Where not all fit, the contradiction must.
	if len(testimonies) > limits.testimonies {
		testimonies = conflictingFirst(testimonies)[:limits.testimonies]
	}

	g := &witnessGrid{}
	for _, witness := range []xa.Witness{xa.ClientWitness, xa.BinlogWitness, xa.EngineWitness} {
		speaksOfNode := func(t xa.Testimony) bool { return t.Witness == witness && t.Node != "" }
		if slices.ContainsFunc(testimonies, speaksOfNode) {
			g.Columns = append(g.Columns, witness)
		}
	}
	for _, t := range testimonies {
		t.Says = clip(t.Says, limits.text)
		g.add(t)
	}
	return g
}

func conflictingFirst(testimonies []xa.Testimony) []xa.Testimony {
	var conflicting, agreeing []xa.Testimony
	for _, t := range testimonies {
		if t.Conflict {
			conflicting = append(conflicting, t)
		} else {
			agreeing = append(agreeing, t)
		}
	}
	return slices.Concat(conflicting, agreeing)
}

func (g *witnessGrid) add(t xa.Testimony) {
	column := slices.Index(g.Columns, t.Witness)
	switch {
	case t.Node == "":
		g.Global = append(g.Global, t)
	case column < 0:
		g.Messages = append(g.Messages, t)
	default:
		cell := &g.row(t.Node).Cells[column]
		cell.Lines = append(cell.Lines, strings.Split(t.Says, "; ")...)
		cell.Conflict = cell.Conflict || t.Conflict
	}
}

// row returns a node's row, which it adds if need be.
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
