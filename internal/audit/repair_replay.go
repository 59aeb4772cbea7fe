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

// The bounds on the replays of one audit.
const (
	maxReplays     = 100
	maxReplayBytes = 64 << 20
)

// extractReplays copies out the rows of each lost branch that may have to commit, and
// looks at what the binlog has after it: other writes to its tables, or those very rows.
//
// An Evidence holds no rows, so this must happen while the binlogs are at hand.
// It judges the evidence once to learn which branches those are.
func (c *collector) extractReplays(ctx context.Context, p *pass) {
	e := c.evidence
	e.replays = map[string]*binlog.Replay{}
	x := newIndex(e)
	if !slices.ContainsFunc(x.primaries, func(s *server) bool { return len(s.lostPrepares()) > 0 }) {
		return
	}

	repairs := e.Judge().Repairs
	for i, s := range x.servers {
		var lost []xa.XID
		for _, r := range repairs {
			if s.isPrimary() && r.Node == s.Name && r.Kind == xa.PrepareLoggedNotInEngine && r.Action != results.RollBack {
				lost = append(lost, r.XID)
			}
		}
		// Of the branches that count as repaired, the latest are the likeliest to be asked about.
		for _, xid := range slices.Backward(s.repaired) {
			if s.isPrimary() && x.hadToCommit(xid) {
				lost = append(lost, xid)
			}
		}
		e.extractReplaysOf(ctx, s, p.binlogs[i], lost)
	}
}

func (e *Evidence) extractReplaysOf(ctx context.Context, s *server, scan *binlogScan, lost []xa.XID) {
	var sequels []*binlog.Sequel
	var indexes []int // of the sequels' replays
	for _, xid := range lost {
		at := s.lastGroup(xid).At
		rows, err := e.readReplay(ctx, scan.holding(at), at, s.ServerID)
		if err != nil {
			s.Replays = append(s.Replays, Replay{XID: xid, Problem: withoutPath(err).Error()})
			continue
		}

		file := fmt.Sprintf("replay-%d.sql", len(e.replays)+1)
		e.replays[file] = rows
		indexes = append(indexes, len(s.Replays))
		sequels = append(sequels, &binlog.Sequel{Replay: rows, Prepare: at, Unlocked: s.Binlog.unlockedFrom(at)})
		s.Replays = append(s.Replays, Replay{XID: xid, File: file, Unchecked: whyUnchecked(rows)})
	}
	if len(sequels) == 0 {
		return
	}

	unread := followSequels(ctx, scan, sequels, s.Binlog.LastWrite)
	for i, sequel := range sequels {
		replay := &s.Replays[indexes[i]]
		replay.Applied = sequel.Applied
		switch {
		case sequel.Table != "":
			replay.WrittenSince = fmt.Sprintf("%s has been written since (%s)", sequel.Table, sequel.Written)
		case unread != "":
			replay.WrittenSince = "its tables may have been written since, in " + unread
		}
	}
}

func (e *Evidence) readReplay(ctx context.Context, file scannedFile, at xa.Position, serverID uint32) (rows *binlog.Replay, err error) {
	size := 0
	for _, earlier := range e.replays {
		size += earlier.Size
	}
	switch {
	case len(e.replays) == maxReplays || size > maxReplayBytes:
		return nil, fmt.Errorf("an audit makes at most %d, or %d MiB", maxReplays, maxReplayBytes>>20)
	case file.form != binlog.Binary:
		return nil, errors.New("that needs the binary file")
	}
	err = file.read(ctx.Err, func(content io.Reader) error {
		rows, err = binlog.NewReplay(content, at.Offset, serverID)
		return err
	})
	return rows, err
}

// followSequels reads the files that have writes after the first of some branches. It names one that it could not read, if any.
func followSequels(ctx context.Context, scan *binlogScan, sequels []*binlog.Sequel, lastWrite xa.Position) (unread string) {
	from := slices.MinFunc(sequels, func(a, b *binlog.Sequel) int { return a.Prepare.Compare(b.Prepare) }).Prepare
	if lastWrite.Compare(from) <= 0 {
		return ""
	}
	first := scan.holding(from)
	for _, file := range scan.files {
		start := xa.Position{File: file.name}
		if start.Compare(xa.Position{File: first.name}) < 0 {
			continue
		}
		err := file.read(ctx.Err, func(content io.Reader) error { return binlog.FollowSequels(content, file.name, sequels) })
		if err != nil {
			unread = file.name
		}
	}
	return unread
}

// replayOf returns what extractReplays made of a branch. It has no file if that was not tried.
func (n *Node) replayOf(xid xa.XID) Replay {
	for _, replay := range n.Replays {
		if replay.XID == xid {
			return replay
		}
	}
	return Replay{XID: xid}
}
