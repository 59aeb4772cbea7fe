package audit

import (
	"context"
	"fmt"
	"io"
	"path/filepath"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/binlog"
	"github.com/xachaos/xachaos/xa"
)

// pass is one reading of all binlogs and coordinator logs.
type pass struct {
	binlogs []*binlogScan // in the order of the servers
	logs    *logScan
}

// runPass reads the servers side by side. It keeps the groups and decisions of the
// watched gtrids. Given a filter, it also searches for the other unsettled ones.
func (c *collector) runPass(ctx context.Context, watched gtridSet, outcomes *outcomeFilter) (*pass, error) {
	p := new(pass)
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))

	// The logs come first, so that a malformed one is refused quickly.
	group.Go(func() (err error) {
		p.logs, err = scanLogs(ctx, c.logs, watched, outcomes)
		return err
	})
	for _, d := range c.servers {
		scan := newBinlogScan(watched, outcomes)
		p.binlogs = append(p.binlogs, scan)
		group.Go(func() error { return scan.read(ctx, d) })
	}
	return p, group.Wait()
}

// watchUnsettled adds the unsettled gtrids that the first pass found to watched.
// It reports whether the pass went past groups or decisions of any without keeping them.
func (p *pass) watchUnsettled(watched gtridSet) (needsSecondPass bool) {
	suspects := slices.Clone(p.logs.suspects)
	var unended []string
	for _, scan := range p.binlogs {
		suspects = append(suspects, scan.fold.suspectGtrids(scan.partial)...)
		unended = append(unended, scan.fold.keepUnendedPrepares()...)
	}

	for _, gtrid := range suspects {
		if !watched[gtrid] {
			watched[gtrid] = true
			needsSecondPass = true
		}
	}
	for _, gtrid := range unended {
		watched[gtrid] = true
	}
	return needsSecondPass
}

// binlogScan is one server's share of a pass.
type binlogScan struct {
	fold     *fold
	sequence *fileSequence
	// onGroup, if set, sees each group too. The group is valid only during the call.
	onGroup func(*xa.Group)

	paths      []string // the files that were read
	unreadable []string // a message for each file that could not be read to its end
	partial    bool     // a prepare may lie in a part of the binlog that is missing
}

func newBinlogScan(watched gtridSet, outcomes *outcomeFilter) *binlogScan {
	return &binlogScan{fold: newFold(watched, outcomes), sequence: newFileSequence()}
}

// read goes through a server's files. One that cannot be read is no error, but is named in unreadable.
func (s *binlogScan) read(ctx context.Context, d *serverDir) error {
	var current xa.Group // one for all groups, which spares each an allocation
	visitor := binlog.Visitor{
		Flaw: s.fold.addFlaw,
		File: s.sequence.addFile,
		Group: func(g xa.Group) {
			current = g
			s.sequence.addGTID(current.GTID)
			s.fold.addGroup(&current)
			if s.onGroup != nil {
				s.onGroup(&current)
			}
		},
	}
	stop := func() error {
		if s.fold.overLimit() {
			return badinput.Errorf("%s: at %s more than the limit of %d branches are unsettled", d.path, s.fold.lastBranch, maxUnsettled)
		}
		return ctx.Err()
	}

	for _, file := range d.files {
		if s.sequence.alreadyHas(file) {
			continue
		}
		readErr := file.read(stop, func(content io.Reader) error {
			return binlog.Survey(content, file.form, file.name, visitor)
		})
		if err := stop(); err != nil {
			return err
		}
		if readErr != nil {
			s.sequence.afterUnreadable = true
			s.unreadable = append(s.unreadable, fmt.Sprintf("%s cannot be read: %v", filepath.Base(file.path), withoutPath(readErr)))
		}
		if file.problem == nil {
			s.paths = append(s.paths, file.path)
		}
	}
	s.fold.flush()

	// A replica may have been made from a backup, with its primary's prepared branches in it.
	isReplica := d.primary != nil
	s.partial = s.sequence.startMissing || len(s.sequence.holes) > 0 || isReplica
	return nil
}
