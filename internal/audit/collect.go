package audit

// Collecting turns an evidence folder into an Evidence.
//
// Binlogs may hold many gigabytes, nearly all of it settled transactions: prepared
// once, completed once, the same way everywhere. Read keeps only the others.
//
//  1. List the folder: which servers, binlog files and coordinator logs it has
//     (collect_folder.go, collect_layout.go, collect_file.go).
//  2. Read each server's XA RECOVER (collect_recover.go). The gtrids there are the
//     first to be watched: a pass keeps every group and decision of a watched gtrid.
//  3. Make a pass over all binlogs and logs (collect_pass.go, collect_logs.go). It finds
//     further gtrids that deserve watching (collect_fold.go, collect_bloom.go), as well
//     as missing files and crashes (collect_sequence.go).
//  4. If that pass has gone past groups of a gtrid before it knew to watch it, make a second.
//  5. Look for a replica that was filed as a primary (collect_origin.go).
//  6. Copy out the rows of lost branches, while the files are at hand (repair_replay.go).

import (
	"context"
	"fmt"
	"path/filepath"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/buildinfo"
	"github.com/xachaos/xachaos/internal/evidence/xarecover"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

// IgnoredNote starts the note that names files and folders which were left out.
const IgnoredNote = "not read, as they fit no node: "

// Options adds to what Read keeps and knows.
type Options struct {
	// Trace lists gtrids to keep even if they are settled.
	Trace []string
	// Repaired lists gtrids that were finished outside the binlog, for where no replica can show it.
	Repaired []string
}

// gtridSet is a set of global transactions.
type gtridSet map[string]bool

// collector turns a folder into Evidence. The folder's servers and the evidence's nodes are in the same order.
type collector struct {
	*folder
	evidence *Evidence
	// recoverRows has the XA RECOVER of each server for which it is known.
	recoverRows map[*serverDir][]xarecover.Row
}

// Read reduces an evidence folder, or a zip or tar archive of one. What is missing or cannot be read is part of the
// evidence; the error is for input that is malformed or past a limit.
func Read(ctx context.Context, path string, options Options) (*Evidence, error) {
	if IsArchive(path) {
		return readArchive(ctx, path, options)
	}
	return readFolder(ctx, path, options)
}

func readFolder(ctx context.Context, dir string, options Options) (*Evidence, error) {
	c, err := newCollector(dir, options)
	if err != nil {
		return nil, err
	}
	for _, d := range c.servers {
		if err := c.addNode(d); err != nil {
			return nil, err
		}
	}
	if err := c.addPrepared(ctx); err != nil {
		return nil, err
	}

	watched := gtridSet{}
	for _, gtrid := range options.Trace {
		watched[gtrid] = true
	}
	for _, n := range c.evidence.Nodes {
		for _, xid := range n.Prepared {
			watched[xid.Gtrid] = true
		}
	}

	p, err := c.runPass(ctx, watched, newOutcomeFilter(c.binlogBytes()))
	if err != nil {
		return nil, err
	}
	needsSecondPass := p.watchUnsettled(watched)
	if len(watched) > maxUnsettled {
		return nil, badinput.Errorf("%s has more than the limit of %d unsettled transactions", dir, maxUnsettled)
	}
	if needsSecondPass {
		p, err = c.runPass(ctx, watched, nil)
		if err != nil {
			return nil, err
		}
	}

	for i, n := range c.evidence.Nodes {
		c.addScan(n, p.binlogs[i])
	}
	p.logs.addTo(c.evidence, watched)
	c.addLeftovers()

	c.findMisfiledReplicas(ctx)
	c.extractReplays(ctx)
	return c.evidence, ctx.Err()
}

func newCollector(dir string, options Options) (*collector, error) {
	f, err := listFolder(dir)
	if err != nil {
		return nil, err
	}
	source, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}

	e := &Evidence{Format: format, Tool: buildinfo.Version(), Source: source}
	for _, gtrid := range options.Repaired {
		e.Repaired = append(e.Repaired, xa.NewXID(gtrid))
	}
	return &collector{folder: f, evidence: e, recoverRows: map[*serverDir][]xarecover.Row{}}, nil
}

// addNode adds a server to the evidence, and reads all of its folder but the binlogs.
func (c *collector) addNode(d *serverDir) error {
	e := c.evidence
	n := &Node{Name: d.name}
	if d.primary != nil {
		n.Primary = d.primary.name
	}
	e.Nodes = append(e.Nodes, n)

	if d.listErr != nil {
		e.gap(n.Name, "its folder cannot be read: "+withoutPath(d.listErr).Error())
		return nil //nolint:nilerr // it is part of the evidence
	}
	if d.unrecognised {
		e.gap(n.Name, "its folder may be a server's, but holds no evidence that can be read: "+
			"unpack any archive in it, or move it away if it is no server's")
		return nil
	}

	seen, err := readObservation(filepath.Join(d.path, observedFile))
	if err != nil {
		return err
	}
	e.addObservation(n, seen)

	if len(d.recoverPaths) > 0 {
		return c.readRecover(d)
	}
	if len(seen.Gaps) == 0 { // or else a live audit has said why
		e.gap(n.Name, recoverFile+" is missing, so what it has prepared is unknown; an empty file says that nothing is")
	}
	return nil
}

// addScan adds what the last pass found in a server's binlog files.
func (c *collector) addScan(n *Node, scan *binlogScan) {
	e := c.evidence
	for _, problem := range scan.unreadable {
		e.gap(n.Name, problem)
	}
	for _, path := range scan.paths {
		n.Paths = append(n.Paths, c.relative(path))
	}

	switch {
	case len(scan.sequence.files) > 0:
		e.addBinlog(n, scan)
	case !n.isPrimary():
		e.note(n.Name, "no binlog, so only its XA RECOVER was held against its primary")
	}
}

func (e *Evidence) addBinlog(n *Node, scan *binlogScan) {
	sequence, fold := scan.sequence, scan.fold
	n.Version = xa.Printable(sequence.last.Server)
	n.Binlog = &Binlog{
		Files:     sequence.files,
		Partial:   scan.partial,
		Branches:  fold.branches,
		Crashes:   sequence.crashes,
		LastWrite: fold.lastWrite,
		Groups:    fold.keptGroups(sequence.holes),
		Flaws:     fold.flaws,
	}

	coverage := &n.Coverage
	coverage.Crash = lastPosition(sequence.crashes)
	if len(sequence.holes) > 0 {
		coverage.Hole = sequence.holes[len(sequence.holes)-1].to
	}
	coverage.Busy = fold.branches > 0 && fold.lastBranch.Compare(coverage.Crash) >= 0
	coverage.SkipsEmpty = n.release().SkipsEmptyBranches()
	coverage.Cut = sequence.finish()
	end := xa.Position{File: sequence.last.Name, Offset: sequence.last.End}
	if coverage.Watch != nil && end.Compare(coverage.Watch.From) < 0 {
		coverage.Cut = true // a live audit saw the binlog reach further than this copy does
	}

	for _, missing := range sequence.missing {
		if n.isPrimary() {
			e.gap(n.Name, missing)
		} else {
			e.note(n.Name, missing) // a replica's binlog is optional
		}
	}
	for _, unknown := range sequence.unknown {
		e.gap(n.Name, unknown)
	}
	for _, remark := range sequence.remarks {
		e.note(n.Name, remark)
	}
	if len(fold.flaws) == maxFlaws {
		e.note(n.Name, fmt.Sprintf("only the first %d flaws of its binlog are reported", maxFlaws))
	}
}

// lastPosition returns the zero position if there is none.
func lastPosition(positions []xa.Position) xa.Position {
	if len(positions) == 0 {
		return xa.Position{}
	}
	return positions[len(positions)-1]
}

// addLeftovers names what the folder holds beside its servers and logs.
func (c *collector) addLeftovers() {
	e := c.evidence
	if c.strayBinlogs {
		e.Incomplete = true
		e.gap("", "the binlogs at the top of the evidence folder were not read: move them into their server's folder")
	}
	if len(c.archives) > 0 {
		e.Incomplete = true
		e.gap("", english.Some(c.archives)+" may hold a server's evidence: unpack it, or move it away if it is no server's")
	}
	if len(c.ignored) > 0 {
		e.Notes = append(e.Notes, IgnoredNote+english.Some(c.ignored))
	}
}
