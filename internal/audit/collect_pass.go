package audit

import (
	"context"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"runtime"
	"slices"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/binlog"
	"github.com/xachaos/xachaos/xa"
)

// pass is what has been read of all binlogs and coordinator logs.
type pass struct {
	binlogs  []*binlogScan // in the order of the servers
	logs     *logScan
	outcomes *outcomeFilter
}

// firstPass reads the servers side by side. It keeps the groups and decisions of
// the watched transactions, and searches for the other unsettled ones.
func (c *collector) firstPass(ctx context.Context, watched nameSet, blurred blurredRows) (*pass, error) {
	p := &pass{outcomes: newOutcomeFilter(c.binlogBytes())}
	budget := new(atomic.Int64)
	budget.Store(maxLocatedGroups)
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))

	// The logs come first, so that a malformed one is refused quickly.
	group.Go(func() (err error) {
		p.logs, err = scanLogs(ctx, c.logs, watched, p.outcomes)
		return err
	})
	for _, d := range c.servers {
		scan := &binlogScan{
			fold:       newFold(c.rule, watched, p.outcomes),
			sequence:   newFileSequence(),
			blurred:    blurred,
			lookalikes: lookalikes{},
			budget:     budget,
		}
		p.binlogs = append(p.binlogs, scan)
		group.Go(func() error { return scan.read(ctx, d) })
	}
	return p, group.Wait()
}

// unsettled returns the transactions that the first pass found to deserve watching.
func (p *pass) unsettled() []string {
	names := slices.Clone(p.logs.suspects)
	for _, scan := range p.binlogs {
		names = append(names, scan.fold.unsettled(scan.partial)...)
	}
	return names
}

// secondPass adds some transactions to watched, and fetches the groups and decisions that the first pass let go by.
func (c *collector) secondPass(ctx context.Context, p *pass, watched nameSet, names []string) error {
	missed := nameSet{}
	hashes := new(hashSet)
	for _, name := range names {
		if !watched[name] {
			watched[name] = true
			missed[name] = true
			hashes.add(p.outcomes.hash(name))
		}
	}
	if len(watched) > maxUnsettled {
		return badinput.Errorf("%s has more than the limit of %d unsettled transactions", c.root, maxUnsettled)
	}
	if len(missed) == 0 {
		return nil
	}

	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	if slices.ContainsFunc(slices.Collect(maps.Keys(missed)), p.outcomes.mayHaveEnded) {
		group.Go(func() (err error) {
			p.logs, err = scanLogs(ctx, c.logs, watched, nil)
			return err
		})
	}
	for _, scan := range p.binlogs {
		group.Go(func() error { return scan.fetch(ctx, missed, hashes) })
	}
	return group.Wait()
}

// binlogScan is one server's share of a pass.
type binlogScan struct {
	fold     *fold
	sequence *fileSequence
	budget   *atomic.Int64 // of the locators

	blurred    blurredRows
	lookalikes lookalikes

	files      []scannedFile
	unreadable []string // a message for each file that could not be read to its end
	partial    bool     // a prepare may lie in a part of the binlog that is missing
	// lastUpstream is the id of the server that first logged the binlog's last group, if that is another. Otherwise it is 0.
	lastUpstream uint32
}

// scannedFile is a file that the first pass has read, at least in part.
type scannedFile struct {
	binlogFile
	whole bool
	end   int64
	// locator is nil unless the file is binary and sound.
	locator *locator
}

// read goes through a server's files. One that cannot be read is no error, but is named in unreadable.
func (s *binlogScan) read(ctx context.Context, d *serverDir) error {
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
		readErr := s.readFile(file, stop)
		if err := stop(); err != nil {
			return err
		}
		if readErr != nil {
			s.sequence.afterUnreadable = true
			s.unreadable = append(s.unreadable, fmt.Sprintf("%s cannot be read: %v", filepath.Base(file.path), withoutPath(readErr)))
		}
	}
	s.fold.flush()

	// A replica may have been made from a backup, with its primary's prepared branches in it.
	isReplica := d.primary != nil
	s.partial = s.sequence.startMissing || len(s.sequence.holes) > 0 || isReplica
	return nil
}

func (s *binlogScan) readFile(file binlogFile, stop func() error) error {
	if file.problem != nil {
		return file.problem
	}
	located := &locator{budget: s.budget}
	s.fold.locator = located
	sound := true
	var lastAuthor uint32

	visitor := binlog.Visitor{
		Flaw: func(flaw xa.Flaw) {
			sound = false
			s.fold.addFlaw(flaw)
		},
		File: func(outline binlog.Outline) {
			sound = sound && outline.Resumes == 0
			if lastAuthor != 0 && outline.ServerID != 0 {
				s.lastUpstream = lastAuthor
			}
			if lastAuthor != 0 && lastAuthor == outline.ServerID {
				s.lastUpstream = 0
			}
			lastAuthor = 0
			s.sequence.addFile(outline)
		},
		Group: func(g *xa.Group, origin binlog.Origin) {
			lastAuthor = origin.ServerID
			s.sequence.addGTID(g.GTID)
			s.fold.addGroup(g, origin)
			if len(s.blurred) > 0 {
				s.lookalikes.add(g, s.blurred)
			}
		},
	}
	err := file.read(stop, func(content io.Reader) error { return binlog.Survey(content, file.form, file.name, visitor) })
	located.finishChunk()

	scanned := scannedFile{binlogFile: file, whole: err == nil, end: s.sequence.last.End}
	if err == nil && sound && !located.spent && file.form == binlog.Binary {
		scanned.locator = located
	}
	s.files = append(s.files, scanned)
	return err
}

// fetch keeps the groups of some transactions.
func (s *binlogScan) fetch(ctx context.Context, names nameSet, hashes *hashSet) error {
	keep := func(g *xa.Group, origin binlog.Origin) {
		if isBranch(g) && names[s.fold.rule.Transaction(g.XID)] {
			s.fold.keep(g, origin)
		}
	}
	stop := func() error {
		if len(s.fold.timelines) > maxUnsettled {
			return badinput.Errorf("more than the limit of %d branches are unsettled", maxUnsettled)
		}
		return ctx.Err()
	}

	for _, file := range s.files {
		err := file.read(stop, func(content io.Reader) error {
			if file.locator != nil {
				return binlog.SurveySpans(content, file.name, file.locator.spans(hashes, file.end), keep)
			}
			visitor := binlog.Visitor{Group: keep, Flaw: func(xa.Flaw) {}, File: func(binlog.Outline) {}}
			return binlog.Survey(content, file.form, file.name, visitor)
		})
		if stopErr := stop(); stopErr != nil {
			return stopErr
		}
		if err != nil && file.whole {
			return badinput.Errorf("%s changed while it was read: %w", file.path, withoutPath(err))
		}
	}
	return nil
}

// holding returns the file that has a position. A text may hold the files that follow its own.
func (s *binlogScan) holding(at xa.Position) scannedFile {
	file := s.files[0]
	for _, later := range s.files[1:] {
		if (xa.Position{File: later.name}).Compare(at) <= 0 {
			file = later
		}
	}
	return file
}
