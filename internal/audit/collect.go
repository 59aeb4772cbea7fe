package audit

// Collecting turns an evidence folder into an Evidence.
//
// Binlogs may hold many gigabytes, nearly all of it settled transactions: prepared
// once, completed once, the same way everywhere. Read keeps only the others.
//
//  1. List the folder: which servers, binlog files and coordinator logs it has
//     (collect_folder.go, collect_layout.go, collect_file.go).
//  2. Read each server's XA RECOVER (collect_recover.go). The transactions there are the
//     first to be watched: a pass keeps every group and decision of a watched transaction.
//  3. Make a pass over all binlogs and logs (collect_pass.go, collect_logs.go). It finds
//     further transactions that deserve watching (collect_fold.go, collect_bloom.go), as
//     well as missing files and crashes (collect_sequence.go).
//  4. Fetch what that pass let go by, from the chunks that have it (collect_locator.go).
//  5. Read what the prepared branches wrote (collect_writes.go).
//  6. Look for a replica that was given as a primary (collect_role.go).
//  7. Copy out the rows of lost branches, while the files are at hand (repair_replay.go).

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"time"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/buildinfo"
	"github.com/xachaos/xachaos/internal/evidence/xarecover"
	"github.com/xachaos/xachaos/internal/evidence/xidshape"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

// IgnoredNote starts the note that names files and folders which were left out.
const IgnoredNote = "not read, as they fit no node: "

const (
	noBinlogNote = "no binlog, so only its XA RECOVER was held against its primary"
	noLogNote    = "no coordinator log (" + logPrefix + "*), so a decision is known only where a branch has carried it out"
)

// Options adds to what Read keeps and knows.
type Options struct {
	// Trace lists gtrids to keep even if they are settled.
	Trace []string
	// Repaired lists gtrids that were finished outside the binlog, for where no replica can show it.
	Repaired []string
	// Manager and Pattern say which branches belong to one transaction, as for xidshape.New.
	Manager, Pattern string
	// MaxAge, if positive, makes a finding of each branch that has been prepared for longer.
	MaxAge time.Duration
	// DespiteLaterWrites allows a replay into tables that were written since, where it can check each row.
	DespiteLaterWrites bool
}

// nameSet is a set of transactions, by the names that an xidshape.Rule gives them.
type nameSet map[string]bool

// collector turns a folder into Evidence. The folder's servers and the evidence's nodes are in the same order.
type collector struct {
	*folder
	evidence *Evidence
	rule     xidshape.Rule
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
	watched := nameSet{}
	for _, name := range options.Trace {
		watched[name] = true
		watched[c.rule.Transaction(xa.NewXID(name))] = true
	}
	p, err := c.readTwice(ctx, watched)
	if err != nil {
		return nil, err
	}

	for i, n := range c.evidence.Nodes {
		c.addScan(n, p.binlogs[i])
		n.addWrites(ctx, p.binlogs[i])
	}
	p.logs.addTo(c.evidence, watched)
	c.evidence.Unshared = c.noTransactionIsShared(p)
	c.addLeftovers()

	c.checkRoles(p)
	c.extractReplays(ctx, p)
	return c.evidence, ctx.Err()
}

// readTwice makes both passes, and adds to watched all that they keep.
func (c *collector) readTwice(ctx context.Context, watched nameSet) (*pass, error) {
	for _, rows := range c.recoverRows {
		for _, row := range rows {
			if !row.Blurred {
				watched[c.rule.Transaction(row.XID)] = true
			}
		}
	}
	p, err := c.firstPass(ctx, watched, c.blurredRows())
	if err != nil {
		return nil, err
	}
	c.addPrepared(p)

	names := p.unsettled()
	for _, xid := range c.openBranches(p) {
		names = append(names, c.rule.Transaction(xid))
		for _, related := range relatedNames(c.rule, xid) {
			if p.outcomes.mayHaveEnded(related) {
				names = append(names, related)
			}
		}
	}
	return p, c.secondPass(ctx, p, watched, names)
}

// openBranches returns those that any XA RECOVER lists, or that any binlog leaves prepared.
func (c *collector) openBranches(p *pass) []xa.XID {
	var xids []xa.XID
	for i, n := range c.evidence.Nodes {
		xids = append(xids, n.Prepared...)
		xids = slices.AppendSeq(xids, maps.Keys(p.binlogs[i].fold.open))
	}
	return xids
}

// noTransactionIsShared goes by the latest branches of each primary.
func (c *collector) noTransactionIsShared(p *pass) bool {
	seen := map[uint64]bool{}
	busyPrimaries := 0
	for i, n := range c.evidence.Nodes {
		latest := p.binlogs[i].fold.latestHashes()
		if !n.isPrimary() || len(latest) == 0 {
			continue
		}
		busyPrimaries++
		if slices.ContainsFunc(latest, func(hash uint64) bool { return seen[hash] }) {
			return false
		}
		for _, hash := range latest {
			seen[hash] = true
		}
	}
	return busyPrimaries > 1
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

	e := &Evidence{
		Format:             format,
		Tool:               buildinfo.Version(),
		Source:             source,
		HasScripts:         true,
		Manager:            options.Manager,
		Pattern:            options.Pattern,
		MaxAge:             options.MaxAge,
		DespiteLaterWrites: options.DespiteLaterWrites,
	}
	if e.Manager == "" && e.Pattern == "" {
		e.Manager = managerNamedIn(f.logs)
	}
	if e.MaxAge > 0 {
		e.At = time.Now().Unix()
	}
	for _, gtrid := range options.Repaired {
		e.Repaired = append(e.Repaired, xa.NewXID(gtrid))
	}

	rule, err := xidshape.New(e.Manager, e.Pattern)
	if err != nil {
		return nil, badinput.Mark(err)
	}
	return &collector{folder: f, evidence: e, rule: rule, recoverRows: map[*serverDir][]xarecover.Row{}}, nil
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

// addScan adds what the passes found in a server's binlog files.
func (c *collector) addScan(n *Node, scan *binlogScan) {
	e := c.evidence
	for _, problem := range scan.unreadable {
		e.gap(n.Name, problem)
	}
	for _, file := range scan.files {
		n.Paths = append(n.Paths, c.relative(file.path))
	}

	switch {
	case len(scan.sequence.files) > 0:
		e.addBinlog(n, scan)
	case !n.isPrimary():
		e.note(n.Name, noBinlogNote)
	}
}

func (e *Evidence) addBinlog(n *Node, scan *binlogScan) {
	sequence, fold := scan.sequence, scan.fold
	n.Version = cmp.Or(xa.Printable(sequence.last.Server), n.Version)
	n.ServerID = cmp.Or(n.ServerID, sequence.last.ServerID)
	n.Binlog = &Binlog{
		Files:       sequence.files,
		Partial:     scan.partial,
		Branches:    fold.branches,
		Opened:      sequence.opened,
		LastStartup: sequence.lastStartup,
		Crashes:     sequence.crashes,
		LastWrite:   fold.lastWrite,
		Groups:      fold.keptGroups(sequence.holes),
		Flaws:       fold.flaws,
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
