package audit

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/xachaos/xachaos/internal/evidence/binlog"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// The bounds on the replay scripts of one audit. Each script costs a read of a binlog file.
const (
	maxReplays     = 100
	maxReplayBytes = 64 << 20
)

// extractReplays copies out the rows of each lost branch that may have to commit.
//
// An Evidence holds no rows, so this must happen while the binlogs are at hand.
// It judges the evidence once to learn which branches those are.
func (c *collector) extractReplays(ctx context.Context) {
	e := c.evidence
	e.replayStatements = map[string][]string{}
	x := newIndex(e)
	size := 0
	for _, repair := range e.Judge().Repairs {
		s := x.server(repair.Node)
		lostByPrimary := repair.Kind == xa.PrepareLoggedNotInEngine && s.isPrimary()
		if !lostByPrimary || repair.Action == results.RollBack {
			continue
		}
		if len(e.replayStatements) == maxReplays || size > maxReplayBytes {
			problem := fmt.Sprintf("an audit writes at most %d scripts, or %d MiB", maxReplays, maxReplayBytes>>20)
			s.Replays = append(s.Replays, Replay{XID: repair.XID, Problem: problem})
			continue
		}

		dir := c.servers[slices.Index(e.Nodes, s.Node)]
		statements, err := rowStatementsAt(ctx, dir, s.lastGroup(repair.XID).At)
		if err != nil {
			s.Replays = append(s.Replays, Replay{XID: repair.XID, Problem: withoutPath(err).Error()})
			continue
		}

		file := fmt.Sprintf("replay-%d.sql", len(e.replayStatements)+1)
		s.Replays = append(s.Replays, Replay{XID: repair.XID, File: file})
		e.replayStatements[file] = statements
		for _, statement := range statements {
			size += len(statement)
		}
	}
}

// rowStatementsAt returns the BINLOG statements that apply the rows of the group at a position.
func rowStatementsAt(ctx context.Context, d *serverDir, at xa.Position) (statements []string, err error) {
	i := slices.IndexFunc(d.files, func(file binlogFile) bool { return file.name == at.File && file.form == binlog.Binary })
	if i < 0 {
		return nil, errors.New("a script can be made only from the binary file")
	}
	err = d.files[i].read(ctx.Err, func(content io.Reader) error {
		statements, err = binlog.Replay(content, at.Offset)
		return err
	})
	return statements, err
}

// replayOf returns what extractReplays made of a branch. It is zero if that was not tried.
func (n *Node) replayOf(xid xa.XID) Replay {
	for _, replay := range n.Replays {
		if replay.XID == xid {
			return replay
		}
	}
	return Replay{}
}
