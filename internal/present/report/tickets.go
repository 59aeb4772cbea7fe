package report

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"

	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/run/distinct"
	"github.com/xachaos/xachaos/xa"
)

// maxTickets is for how many bugs, the most harmful ones, a result gets a ticket.
const maxTickets = 100

// filing is a bug, and what its ticket is about.
type filing struct {
	*distinct.Bug
	// sighting is the one that has been shrunk, if any has.
	sighting *distinct.Sighting
	shrunk   *repro.Shrunk
}

func (f *filing) path() string { return path.Join(TicketsDir, f.Name+".md") }

// filings returns the result's bugs, the most harmful first.
func (p *publication) filings() []*filing {
	if p.bugs == nil {
		bugs, _ := head(distinct.Of(p.result), maxTickets)
		for _, bug := range bugs {
			p.bugs = append(p.bugs, p.fileBug(bug, ""))
		}
	}
	return p.bugs
}

// fileBug picks one of a bug's sightings of a kind, or of any kind for "". It returns nil if there is none.
func (p *publication) fileBug(bug *distinct.Bug, kind xa.Kind) *filing {
	type kindInRun struct {
		run  string
		kind xa.Kind
	}
	looked := map[kindInRun]bool{}
	byPriority := slices.Clone(bug.Sightings)
	slices.SortStableFunc(byPriority, func(a, b *distinct.Sighting) int { return cmp.Compare(priority(a.Finding), priority(b.Finding)) })

	var first *filing
	for _, s := range byPriority {
		key := kindInRun{run: s.Run, kind: s.Kind}
		if looked[key] || (kind != "" && s.Kind != kind) {
			continue
		}
		looked[key] = true
		first = cmp.Or(first, &filing{Bug: bug, sighting: s})

		shrunk := p.sourceOf(s.Finding).shrunk(s.Kind)
		if shrunk != nil && isShrunkFrom(shrunk, bug, s) {
			return &filing{Bug: bug, sighting: s, shrunk: shrunk}
		}
	}
	return first
}

// isShrunkFrom is false if the run's one recipe for the kind came from a finding of another bug.
func isShrunkFrom(shrunk *repro.Shrunk, bug *distinct.Bug, s *distinct.Sighting) bool {
	for i := range s.In.Findings {
		f := &s.In.Findings[i]
		if f.Run == s.Run && f.Kind == s.Kind && repro.OriginOf(f) == shrunk.From {
			return slices.ContainsFunc(bug.Sightings, func(other *distinct.Sighting) bool { return other.Finding == f })
		}
	}
	return true
}

// firstFiling returns the subject of TicketFile: a bug of the kind that was asked for, if one was.
// A new bug goes before a known one, then the more harmful, and then one that has been shrunk.
func (p *publication) firstFiling() (*filing, error) {
	var candidates []*filing
	for _, f := range p.filings() {
		if candidate := p.fileBug(f.Bug, p.Kind); candidate != nil {
			candidates = append(candidates, candidate)
		}
	}
	if len(candidates) == 0 {
		return nil, fmt.Errorf("write a ticket: the result has no finding of the kind %q", p.Kind)
	}

	lacksRecipe := func(f *filing) int {
		if f.shrunk == nil {
			return 1
		}
		return 0
	}
	return slices.MinFunc(candidates, func(a, b *filing) int {
		byRecipe := cmp.Compare(lacksRecipe(a), lacksRecipe(b))
		if p.Kind != "" && byRecipe != 0 {
			return byRecipe
		}
		return cmp.Or(cmp.Compare(priority(a.sighting.Finding), priority(b.sighting.Finding)), cmp.Compare(a.Harm(), b.Harm()), byRecipe)
	}), nil
}

// writeTickets writes TicketFile, and a ticket for each bug into TicketsDir.
func (p *publication) writeTickets() error {
	if len(p.result.Findings) == 0 && p.Kind == "" {
		return nil // there is nothing to file
	}
	first, err := p.firstFiling()
	if err != nil {
		return err
	}
	errs := []error{save(p.dir, TicketFile, p.ticket(first)), p.clearTickets()}
	for _, f := range p.filings() {
		errs = append(errs, save(p.dir, f.path(), p.ticket(f)))
	}
	return errors.Join(errs...)
}

// clearTickets removes the tickets of an earlier result, whose bugs had other numbers, and leaves any other file.
func (p *publication) clearTickets() error {
	dir := filepath.Join(p.dir, TicketsDir)
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if match := ticketName.FindStringSubmatch(entry.Name()); match != nil && xa.Kind(match[1]).Rank() >= 0 {
			err = errors.Join(err, os.Remove(filepath.Join(dir, entry.Name())))
		}
	}
	return err
}

var ticketName = regexp.MustCompile(`^\d+-([a-z-]+)\.md$`)

// bugRow is a line of the page's list of bugs.
type bugRow struct {
	Name, Ticket, Harm string
	Findings           int
	Reports            []string
	// Recipe is a folder, or empty.
	Recipe      string
	Hits, Tries int
}

func (p *publication) bugRows(limits limits) []bugRow {
	var rows []bugRow
	shown, _ := head(p.filings(), limits.rows)
	for _, f := range shown {
		row := bugRow{Name: f.Name, Ticket: f.path(), Harm: f.Harm().String(), Findings: len(f.Sightings), Reports: f.Lead().Reports()}
		switch s := f.sighting; {
		case s.Replay != nil:
			row.Recipe = s.Recipe
			row.Hits = s.Replay.Hits
			row.Tries = s.Replay.Tries
		case f.shrunk != nil:
			row.Recipe = path.Join(s.Run, repro.Folder, string(s.Kind), repro.ScenarioFile)
			row.Hits = f.shrunk.Hits
			row.Tries = f.shrunk.Tries
		}
		rows = append(rows, row)
	}
	return rows
}
