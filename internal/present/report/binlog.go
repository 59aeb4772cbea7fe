package report

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

// A binlog excerpt shows at most so many groups with their neighbours, and so many files without a transaction.
const (
	maxMarkedGroups = 4
	maxEmptyFiles   = 4
)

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
func binlogExcerpts(f *xa.Finding, round *xa.Round) []excerpt {
	if round == nil {
		return nil
	}
	nodes := []string{f.Node}
	for _, node := range slices.Sorted(maps.Keys(round.Binlogs)) {
		if node != f.Node && inShardOf(f, round, node, "") {
			nodes = append(nodes, node)
			break
		}
	}

	var excerpts []excerpt
	for _, node := range nodes {
		lines := binlogLines(f, round, node)
		if len(lines) > 0 {
			excerpts = append(excerpts, excerpt{Title: "Binlog of " + node, Lines: lines})
		}
	}
	return excerpts
}

// binlogLines returns the groups of the finding's transaction, and the place where the server restarted, with their neighbours.
func binlogLines(f *xa.Finding, round *xa.Round, node string) []excerptLine {
	log := round.Binlogs[node]
	marked := markedGroups(f, log.Groups, node)

	// An audit keeps only the unsettled transactions, so those next to each other were no neighbours.
	if round.Audit != nil {
		var lines []excerptLine
		for _, i := range marked {
			if i < len(log.Groups) && log.Groups[i].XID == f.XID {
				lines = append(lines, excerptLine{Text: describeGroup(&log.Groups[i]), Marked: true})
			}
		}
		return lines
	}

	var shown []int
	for _, i := range marked {
		shown = append(shown, i-1, i, i+1)
	}
	restart := restartAfter(f, round, node)
	if restart != nil && !f.XID.IsZero() && len(log.Groups) > 0 {
		i := indexAt(log.Groups, restart.BinlogEnd)
		shown = append(shown, i-1, i)
	}
	slices.Sort(shown)
	return groupLines(log, slices.Compact(shown), marked, restart)
}

// markedGroups returns the indexes of the groups of the finding's transaction.
// If there are none, it returns that of the first position which a witness on the node names.
func markedGroups(f *xa.Finding, groups []xa.Group, node string) []int {
	var marked []int
	for i := range groups {
		if !f.XID.IsZero() && groups[i].XID == f.XID && len(marked) < maxMarkedGroups {
			marked = append(marked, i)
		}
	}
	if len(marked) > 0 {
		return marked
	}

	for _, t := range f.Witnesses {
		if t.Node == node && t.Position.File != "" {
			return []int{indexAt(groups, t.Position)}
		}
	}
	return nil
}

// indexAt returns the index of the first group at or after a position, or len(groups).
func indexAt(groups []xa.Group, position xa.Position) int {
	i, _ := slices.BinarySearchFunc(groups, position, func(g xa.Group, p xa.Position) int { return g.At.Compare(p) })
	return i
}

// groupLines describes the groups with the sorted indexes in shown, and puts an ellipsis where it leaves some out.
// The index after the last group may be among them, since a restart can stand there.
func groupLines(log xa.Binlog, shown, marked []int, restart *xa.Snapshot) []excerptLine {
	groups := log.Groups
	var lines []excerptLine
	previous := -1
	for _, i := range shown {
		if i < 0 || i > len(groups) {
			continue
		}
		if i > previous+1 {
			lines = append(lines, excerptLine{Text: ellipsis})
		}
		if restart != nil && i == indexAt(groups, restart.BinlogEnd) {
			lines = append(lines, restartLines(log, i, restart.BinlogEnd)...)
		}
		if i < len(groups) {
			lines = append(lines, excerptLine{Text: describeGroup(&groups[i]), Marked: slices.Contains(marked, i)})
		}
		previous = i
	}

	if len(lines) > 0 && previous < len(groups)-1 {
		lines = append(lines, excerptLine{Text: ellipsis})
	}
	return lines
}

// restartLines tells of a restart before a group, and of a rotation that left a file empty just before it.
func restartLines(log xa.Binlog, group int, end xa.Position) []excerptLine {
	var lines []excerptLine
	for _, file := range log.Files {
		start := xa.Position{File: file.Name}
		afterLastGroup := group > 0 && start.Compare(log.Groups[group-1].At) > 0
		beforeRestart := start.Compare(xa.Position{File: end.File}) < 0
		if afterLastGroup && beforeRestart && len(lines) < maxEmptyFiles {
			lines = append(lines, excerptLine{Text: "-- the binlog rotates to " + file.Name + ", which gets no transaction"})
		}
	}
	return append(lines, excerptLine{Text: "-- the server restarts, and goes on at " + end.String()})
}

// restartAfter returns a node's first restart after the finding's fault, or nil.
func restartAfter(f *xa.Finding, round *xa.Round, node string) *xa.Snapshot {
	if f.Fault == nil {
		return nil
	}
	for i := range round.Snapshots {
		s := &round.Snapshots[i]
		if s.Node == node && s.Stage == xa.Restarted && s.At >= f.Fault.At {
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
