package audit

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/buildinfo"
	"github.com/xachaos/xachaos/internal/evidence/binlog"
	"github.com/xachaos/xachaos/internal/evidence/xarecover"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/internal/text/textfile"
	"github.com/xachaos/xachaos/xa"
)

// checkEvidence names the gaps for what is missing or unreadable.
const checkEvidence = "evidence"

// IgnoredNote starts the note that names files and folders which were left out.
const IgnoredNote = "not read, as they fit no node: "

// Options adds to what Read keeps and knows.
type Options struct {
	// Trace lists gtrids to keep even if they are settled.
	Trace []string
	// Repaired lists gtrids that were finished outside the binlog, for where no replica can show it.
	Repaired []string
}

// reader turns a folder into Evidence.
type reader struct {
	*folder
	evidence *Evidence
	rows     [][]xarecover.Row // by server; nil if unknown
}

// Read reduces an evidence folder. What is missing or cannot be read is part of the
// evidence; the error is for input that is malformed or past a limit.
//
// One pass finds the unsettled transactions. If it has passed over groups of
// one that no XA RECOVER lists, a second pass collects them.
func Read(ctx context.Context, dir string, options Options) (*Evidence, error) {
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
	r := &reader{folder: f, evidence: e, rows: make([][]xarecover.Row, len(f.servers))}
	for i := range f.servers {
		if err := r.addNode(i); err != nil {
			return nil, err
		}
	}
	if err := r.clarify(ctx); err != nil {
		return nil, err
	}
	watched := map[string]bool{}
	for _, gtrid := range options.Trace {
		watched[gtrid] = true
	}
	for _, n := range e.Nodes {
		for _, xid := range n.Prepared {
			watched[xid.Gtrid] = true
		}
	}
	p, err := r.pass(ctx, watched, newSieve(r.size()))
	if err != nil {
		return nil, err
	}
	again := p.widen(watched)
	if len(watched) > mostUnsettled {
		return nil, badinput.Errorf("%s has more than the limit of %d unsettled transactions", dir, mostUnsettled)
	}
	if again {
		if p, err = r.pass(ctx, watched, nil); err != nil {
			return nil, err
		}
	}
	r.finish(p, watched)
	r.findTwins(ctx)
	r.extractReplays(ctx)
	return e, ctx.Err()
}

func (e *Evidence) gap(node, reason string) {
	e.Gaps = append(e.Gaps, xa.Gap{Check: checkEvidence, Node: node, Reason: reason})
}

func (e *Evidence) note(node, text string) { e.Notes = append(e.Notes, node+": "+text) }

func (r *reader) addNode(i int) error {
	d, e := r.servers[i], r.evidence
	n := &Node{Name: d.name}
	if d.primary != nil {
		n.Primary = d.primary.name
	}
	e.Nodes = append(e.Nodes, n)
	if d.problem != nil {
		e.gap(n.Name, "its folder cannot be read: "+withoutPath(d.problem).Error())
		return nil //nolint:nilerr // it is part of the evidence
	}
	if d.unread {
		e.gap(n.Name, "its folder may be a server's, but holds no evidence that can be read: unpack any archive in it, or move it away if it is no server's")
		return nil
	}
	explained, err := e.addObservation(n, filepath.Join(d.path, observedFile))
	if err != nil || d.recover == "" {
		if !explained {
			e.gap(n.Name, recoverFile+" is missing, so what it has prepared is unknown; an empty file says that nothing is")
		}
		return err
	}
	rows, err := xarecover.Read(d.recover)
	_, unreadable := errors.AsType[*fs.PathError](err)
	switch {
	case unreadable:
		e.gap(n.Name, recoverFile+" cannot be read: "+withoutPath(err).Error())
	case errors.Is(err, xarecover.ErrFailed):
		e.gap(n.Name, strings.TrimPrefix(err.Error(), d.path+string(filepath.Separator)))
	case err != nil:
		return badinput.Mark(err)
	case len(rows) > mostUnsettled:
		return badinput.Errorf("%s lists more than the limit of %d branches", d.recover, mostUnsettled)
	default:
		r.rows[i] = append([]xarecover.Row{}, rows...)
	}
	return nil
}

// size guesses how much evidence there is.
func (r *reader) size() (bytes int64) {
	for _, d := range r.servers {
		for _, file := range d.files {
			bytes += file.size
		}
	}
	return bytes
}

// pass is one reading of all binlogs and logs.
type pass struct {
	binlogs []*reading // by server
	logs    *logReading
}

// reading is one server's share of a pass.
type reading struct {
	*fold
	chain      *chain
	paths      []string
	unreadable []string
	partial    bool // a prepare may be missing
}

func (r *reader) pass(ctx context.Context, watched map[string]bool, s *sieve) (*pass, error) {
	p := &pass{binlogs: make([]*reading, len(r.servers))}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	// The logs come first, so that a malformed one is refused quickly.
	group.Go(func() (err error) {
		p.logs, err = r.readLogs(ctx, watched, s)
		return err
	})
	for i, d := range r.servers {
		p.binlogs[i] = &reading{fold: newFold(watched, s), chain: newChain()}
		group.Go(func() error { return p.binlogs[i].read(ctx, d, nil) })
	}
	return p, group.Wait()
}

// widen adds the unsettled gtrids to watched, and reports whether this pass lacks any of their groups.
func (p *pass) widen(watched map[string]bool) (again bool) {
	unread, known := p.logs.suspects, []string(nil)
	for _, b := range p.binlogs {
		moreUnread, moreKnown := b.unsettled(b.partial)
		unread, known = append(unread, moreUnread...), append(known, moreKnown...)
	}
	again = slices.ContainsFunc(unread, func(gtrid string) bool { return !watched[gtrid] })
	for _, gtrid := range slices.Concat(unread, known) {
		watched[gtrid] = true
	}
	return again
}

// read goes through a server's files. If also is not nil, it sees each group too.
func (b *reading) read(ctx context.Context, d *serverDir, also func(*xa.Group)) error {
	var current xa.Group // one for all, which spares each an allocation
	visitor := binlog.Visitor{Flaw: b.flaw, File: b.chain.file, Group: func(g xa.Group) {
		current = g
		b.chain.group(&current)
		b.group(&current)
		if also != nil {
			also(&current)
		}
	}}
	stop := func() error {
		if b.overfull() {
			return badinput.Errorf("%s: at %s more than the limit of %d branches are unsettled", d.path, b.lastBranch, mostUnsettled)
		}
		return ctx.Err()
	}
	for _, file := range d.files {
		if b.chain.covers(file) {
			continue
		}
		err := file.open(stop, func(content io.Reader) error { return binlog.Survey(content, file.form, file.name, visitor) })
		if err := stop(); err != nil {
			return err
		}
		if err != nil {
			b.chain.broken = true
			b.unreadable = append(b.unreadable, fmt.Sprintf("%s cannot be read: %v", filepath.Base(file.path), withoutPath(err)))
		}
		if file.problem == nil {
			b.paths = append(b.paths, file.path)
		}
	}
	b.flush()
	// A replica may have been made from a backup, with its primary's prepared branches in it.
	b.partial = b.chain.partial || len(b.chain.holes) > 0 || d.primary != nil
	return nil
}

// open lends the file's plain content, whose reads fail once stop does.
func (file binlogFile) open(stop func() error, use func(io.Reader) error) error {
	if file.problem != nil {
		return file.problem
	}
	content, err := textfile.OpenUnzipped(file.path)
	if err != nil {
		return err
	}
	defer content.Close()
	return use(stoppable{content, stop})
}

type stoppable struct {
	io.Reader
	stop func() error
}

func (s stoppable) Read(p []byte) (int, error) {
	if err := s.stop(); err != nil {
		return 0, err
	}
	return s.Reader.Read(p)
}

func (r *reader) finish(p *pass, watched map[string]bool) {
	e := r.evidence
	for i, n := range e.Nodes {
		b := p.binlogs[i]
		for _, problem := range b.unreadable {
			e.gap(n.Name, problem)
		}
		for _, path := range b.paths {
			n.Paths = append(n.Paths, r.relative(path))
		}
		if len(b.chain.files) > 0 {
			e.addBinlog(n, b)
		} else if n.Primary != "" {
			e.note(n.Name, "no binlog, so only its XA RECOVER was held against its primary")
		}
	}
	p.logs.addTo(e, watched)
	if r.strayBinlogs {
		e.Incomplete = true
		e.gap("", "the binlogs at the top of the evidence folder were not read: move them into their server's folder")
	}
	if len(r.packed) > 0 {
		e.Incomplete = true
		e.gap("", english.Some(r.packed)+" may hold a server's evidence: unpack it, or move it away if it is no server's")
	}
	if len(r.ignored) > 0 {
		e.Notes = append(e.Notes, IgnoredNote+english.Some(r.ignored))
	}
}

func (e *Evidence) addBinlog(n *Node, b *reading) {
	c := b.chain
	n.Version = xa.Printable(c.last.Server)
	n.Coverage.Cut, n.Coverage.SkipsEmpty = c.end(), n.release().Product == mariadb
	if len(c.crashes) > 0 {
		n.Coverage.Crash = c.crashes[len(c.crashes)-1]
	}
	n.Coverage.Busy = b.branches > 0 && b.lastBranch.Compare(n.Coverage.Crash) >= 0
	if len(c.holes) > 0 {
		n.Coverage.Hole = c.holes[len(c.holes)-1]
	}
	if end := (xa.Position{File: c.last.Name, Offset: c.last.End}); n.Coverage.Watch != nil && end.Compare(n.Coverage.Watch.From) < 0 {
		n.Coverage.Cut = true
	}
	n.Binlog = &Binlog{
		Files: c.files, Branches: b.branches, Groups: b.groups(c.holes), Flaws: b.flaws,
		Crashes: c.crashes, LastWrite: b.lastWrite, Partial: b.partial,
	}
	for _, lack := range c.missing {
		if n.Primary == "" {
			e.gap(n.Name, lack)
		} else {
			e.note(n.Name, lack)
		}
	}
	for _, remark := range c.remarks {
		e.note(n.Name, remark)
	}
	if len(b.flaws) == mostFlaws {
		e.note(n.Name, fmt.Sprintf("only the first %d flaws of its binlog are reported", mostFlaws))
	}
}
