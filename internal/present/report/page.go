package report

import (
	"bytes"
	"embed"
	"fmt"
	"html/template"
	"slices"
	"strings"
	"time"

	"github.com/xachaos/xachaos/internal/present/grid"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// largestPage is the size that report.html stays under, in bytes.
const largestPage = 2_000_000

//go:embed templates
var templates embed.FS

// room says how much of each list a page shows.
type room struct {
	detailed    int // findings of one kind, with all their evidence
	listed      int // findings of one kind
	testimonies int // in one grid of witnesses
	rows        int // of any other list
	cells       int // of all grids
	text        int // characters
}

// rooms are tried in turn until the page fits. The last one fits any result.
var rooms = []room{
	{detailed: 3, listed: 25, testimonies: 64, rows: 200, cells: 4000, text: 1000},
	{detailed: 1, listed: 8, testimonies: 24, rows: 50, cells: 1500, text: 300},
	{detailed: 0, listed: 2, testimonies: 4, rows: 10, cells: 200, text: 60},
}

// page is what the templates see.
type page struct {
	*results.Result
	Tone     tone
	Headline string
	Subject  string
	Notices  []notice
	Tiles    []fact
	Groups   []kindGroup
	Grids    []gridView
	// MoreGrids and the like count what there was no room for.
	MoreGrids   int
	Changes     []results.Change
	MoreChanges int
	Untested    []xa.Gap
	MoreGaps    int
	Remarks     []string
	MoreRemarks int
	Advice      []repairView
	MoreAdvice  int
	Charts      *charts
	Landings    *landings
	Setup       setup
}

type notice struct {
	Tone tone
	Text string
}

type fact struct{ Name, Value string }

// page renders report.html.
func (p *publication) page() (html []byte, err error) {
	charts := chartsOf(p.Digests, p.result.Findings)
	for _, room := range rooms {
		view := p.view(room)
		view.Charts = charts
		if html, err = render(view, room); err != nil || len(html) < largestPage {
			break
		}
	}
	return html, err
}

func render(view *page, room room) ([]byte, error) {
	t, err := template.New("").Funcs(template.FuncMap{
		"clip":          func(text string) string { return clip(text, room.text) },
		"count":         count,
		"thousands":     thousands[int],
		"sentence":      sentence,
		"phasesMet":     phasesMet,
		"what":          what,
		"place":         place,
		"pageOf":        pageOf,
		"circumstances": grid.Circumstances,
		"evidence":      grid.Evidence,
	}).ParseFS(templates, "templates/*")
	if err != nil {
		return nil, err
	}
	var html strings.Builder
	if err := t.ExecuteTemplate(&html, "page.html", view); err != nil {
		return nil, err
	}
	// html/template escapes markup. This escapes control characters and invalid UTF-8, wherever they came in.
	return bytes.TrimSpace([]byte(printable(html.String()))), nil
}

func (p *publication) view(room room) *page {
	r := p.result
	view := &page{
		Result: r, Headline: headline(r), Subject: subject(r), Notices: notices(r), Tiles: tiles(r),
		Tone:   map[results.Verdict]tone{results.Consistent: good, results.Violation: bad, results.Inconclusive: doubt}[r.Verdict],
		Groups: p.groups(room), Landings: landingsOf(r, room), Setup: p.setup(room),
	}
	view.Grids, view.MoreGrids = gridViews(r, room)
	view.Changes, view.MoreChanges = head(r.Baseline, room.rows)
	view.Untested, view.MoreGaps = head(r.Gaps, room.rows)
	view.Remarks, view.MoreRemarks = head(r.Notes, room.rows)
	view.Advice, view.MoreAdvice = repairViews(r.Repairs, room)
	return view
}

func headline(r *results.Result) string {
	switch {
	case r.Verdict != results.Violation:
		return clip(r.Summary, 300)
	case len(r.Runs) > 0:
		violated := 0
		for i := range r.Runs {
			violated += min(1, len(r.Runs[i].Findings))
		}
		return fmt.Sprintf("The witnesses disagree in %d of %s: %s of %s.",
			violated, count(len(r.Runs), "run"), count(len(r.Findings), "finding"), count(len(r.Kinds()), "kind"))
	case len(r.Findings) == 1:
		return sentence(r.Findings[0].Kind.Meaning())
	default:
		return fmt.Sprintf("The witnesses disagree: %s of %s.", count(len(r.Findings), "finding"), count(len(r.Kinds()), "kind"))
	}
}

func subject(r *results.Result) string {
	if server := serverTitle(r.Server); server != "" {
		return r.Scenario + " on " + server
	}
	return r.Scenario
}

func unmet(expect *results.Expectation) string {
	if len(expect.Missing) == 0 {
		return "Not every run went as expected."
	}
	return "Expected, and not found: " + strings.Join(english.Names(expect.Missing), ", ") + "."
}

// notices explains an exit code that the verdict alone would not.
func notices(r *results.Result) (list []notice) {
	if r.Expect != nil && r.Expect.Met {
		list = append(list, notice{good, "This run was meant to find " + strings.Join(english.Names(r.Expect.Kinds), " and ") + ", and it did."})
	} else if r.Expect != nil {
		list = append(list, notice{bad, unmet(r.Expect)})
	}
	if r.Baseline != nil {
		fresh := 0
		for _, change := range r.Baseline {
			if change.Status == results.New {
				fresh += change.Now
			}
		}
		if fresh > 0 {
			list = append(list, notice{bad, "New since the baseline: " + count(fresh, "finding") + "."})
		} else {
			list = append(list, notice{good, "Nothing is new since the baseline."})
		}
	}
	if len(r.Findings) > 0 && !slices.ContainsFunc(r.Findings, func(f xa.Finding) bool { return f.PermittedBy == "" }) {
		list = append(list, notice{doubt, "The server's settings permit every one of these losses."})
	}
	if r.Interrupted {
		list = append(list, notice{doubt, "The run was interrupted."})
	}
	return list
}

func tiles(r *results.Result) (list []fact) {
	stats := r.Stats
	add := func(name, value string, shown bool) {
		if shown {
			list = append(list, fact{name, value})
		}
	}
	bank := stats.Reads+stats.Failed+stats.Unknown > 0
	add("runs", thousands(len(r.Runs)), len(r.Runs) > 0)
	add("cases", thousands(len(r.Cases)), len(r.Cases) > 1)
	add("committed", thousands(stats.Committed), bank || stats.Committed > 0)
	add("rolled back", thousands(stats.Failed), bank)
	add("outcome unknown", thousands(stats.Unknown), bank)
	add("faults landed", thousands(stats.FaultsLanded)+" of "+thousands(stats.FaultsLanded+stats.FaultsMissed), stats.FaultsLanded+stats.FaultsMissed > 0)
	add("rounds", thousands(stats.Rounds), stats.Rounds > 1)
	add("run time", span(time.Duration(stats.Seconds*float64(time.Second)).Round(time.Millisecond)), stats.Seconds > 0)
	return list
}
