package report

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

// mostAnchors bounds the groups that a binlog excerpt shows with their neighbours.
const mostAnchors = 4

// excerpt is some lines of a node's binlog or error log.
type excerpt struct {
	Title string
	Lines []excerptLine
}

type excerptLine struct {
	Text   string
	Marked bool
}

const ellipsis = "..."

// binlogExcerpts shows the finding's node, then the first other node of its shard. It holds no row data.
func binlogExcerpts(f *xa.Finding, round *xa.Round) (excerpts []excerpt) {
	if round == nil {
		return nil
	}
	nodes, isMate := []string{f.Node}, shardMates(f, round)
	for _, node := range slices.Sorted(maps.Keys(round.Binlogs)) {
		if node != f.Node && isMate(node) && len(nodes) < 2 {
			nodes = append(nodes, node)
		}
	}
	for _, node := range nodes {
		if lines := binlogLines(f, round, node); len(lines) > 0 {
			excerpts = append(excerpts, excerpt{Title: "Binlog of " + node, Lines: lines})
		}
	}
	return excerpts
}

// binlogLines returns the groups of the finding's transaction, and the place where the server restarted, with their neighbours.
func binlogLines(f *xa.Finding, round *xa.Round, node string) (lines []excerptLine) {
	groups := round.Binlogs[node].Groups
	indexAt := func(position xa.Position) int {
		i, _ := slices.BinarySearchFunc(groups, position, func(g xa.Group, p xa.Position) int { return g.At.Compare(p) })
		return i
	}
	var marked []int
	for i := range groups {
		if !f.XID.IsZero() && groups[i].XID == f.XID && len(marked) < mostAnchors {
			marked = append(marked, i)
		}
	}
	for _, t := range f.Witnesses {
		if t.Node == node && t.Position.File != "" && len(marked) == 0 {
			marked = append(marked, indexAt(t.Position))
		}
	}
	// An audit keeps only the unsettled transactions, so those next to each other were no neighbours.
	if round.Audit != nil {
		for _, i := range marked {
			if i < len(groups) && groups[i].XID == f.XID {
				lines = append(lines, excerptLine{Text: describeGroup(&groups[i]), Marked: true})
			}
		}
		return lines
	}
	var shown []int
	for _, i := range marked {
		shown = append(shown, i-1, i, i+1)
	}
	restart := restartAfter(f, round, node)
	if restart != nil && !f.XID.IsZero() && len(groups) > 0 {
		shown = append(shown, indexAt(restart.BinlogEnd)-1, indexAt(restart.BinlogEnd))
	}
	slices.Sort(shown)
	previous := -1
	for _, i := range slices.Compact(shown) {
		if i < 0 || i > len(groups) {
			continue
		}
		if i > previous+1 {
			lines = append(lines, excerptLine{Text: ellipsis})
		}
		if previous = i; restart != nil && i == indexAt(restart.BinlogEnd) {
			lines = append(lines, restartLines(round.Binlogs[node], i, restart.BinlogEnd)...)
		}
		if i < len(groups) {
			lines = append(lines, excerptLine{Text: describeGroup(&groups[i]), Marked: slices.Contains(marked, i)})
		}
	}
	if len(lines) > 0 && previous < len(groups)-1 {
		lines = append(lines, excerptLine{Text: ellipsis})
	}
	return lines
}

// restartLines tells of a restart before a group, and of a rotation that left a file empty just before it.
func restartLines(log xa.Binlog, group int, end xa.Position) (lines []excerptLine) {
	for _, file := range log.Files {
		start := xa.Position{File: file.Name}
		if group > 0 && start.Compare(log.Groups[group-1].At) > 0 && start.Compare(xa.Position{File: end.File}) < 0 && len(lines) < mostAnchors {
			lines = append(lines, excerptLine{Text: "-- the binlog rotates to " + file.Name + ", which gets no transaction"})
		}
	}
	return append(lines, excerptLine{Text: "-- the server restarts, and goes on at " + end.String()})
}

// restartAfter returns a node's first restart after the finding's fault, or nil.
func restartAfter(f *xa.Finding, round *xa.Round, node string) *xa.Snapshot {
	for i := range round.Snapshots {
		if s := &round.Snapshots[i]; s.Node == node && s.Stage == xa.Restarted && f.Fault != nil && s.At >= f.Fault.At {
			return s
		}
	}
	return nil
}

func describeGroup(group *xa.Group) string {
	statement := "(not a transaction)"
	if group.Verb != "" {
		statement = group.Verb.Statement()
	}
	if !group.XID.IsZero() {
		xid, _ := group.XID.MarshalText() // it cannot fail
		statement += " " + string(xid)
	}
	gtid := ""
	if group.GTID != (xa.GTID{}) {
		gtid = "GTID " + group.GTID.String()
	}
	return strings.TrimSpace(fmt.Sprintf("%-20s %-36s %s", group.At, statement, gtid))
}
