package report

import (
	"bytes"
	"embed"
	"html/template"
	"strings"

	"github.com/xachaos/xachaos/internal/present/grid"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// maxPageSize is the size that report.html stays under, in bytes.
const maxPageSize = 2_000_000

//go:embed templates
var templates embed.FS

// limits says how much of each list a page shows.
type limits struct {
	detailed    int // findings of one kind, with all their evidence
	listed      int // findings of one kind
	testimonies int // in one grid of witnesses
	rows        int // of any other list
	cells       int // of all grids
	text        int // characters
}

// pageLimits are tried in turn until the page fits. The last one fits any result.
var pageLimits = []limits{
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
	Bugs     []bugRow
	Coverage []coverage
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

// tone is a CSS class that says whether something is good news or bad.
type tone string

const (
	neutral tone = "neutral"
	good    tone = "good"
	doubt   tone = "doubt"
	bad     tone = "bad"
	struck  tone = "fault"
)

var verdictTones = map[results.Verdict]tone{
	results.Consistent:   good,
	results.Violation:    bad,
	results.Inconclusive: doubt,
}

type notice struct {
	Tone tone
	Text string
}

type fact struct{ Name, Value string }

// page renders report.html.
func (p *publication) page() ([]byte, error) {
	charts := chartsOf(p.Digests, p.result.Findings)
	var html []byte
	for _, limits := range pageLimits {
		view := p.view(limits)
		view.Charts = charts

		var err error
		html, err = render(view, limits)
		if err != nil {
			return nil, err
		}
		if len(html) < maxPageSize {
			break
		}
	}
	return html, nil
}

func render(view *page, limits limits) ([]byte, error) {
	t, err := template.New("").Funcs(template.FuncMap{
		"clip":          func(text string) string { return clip(text, limits.text) },
		"count":         count,
		"thousands":     thousands[int],
		"sentence":      sentence,
		"meaning":       meaning,
		"phasesMet":     phasesMet,
		"what":          what,
		"place":         place,
		"pageOf":        pageOf,
		"circumstances": grid.Circumstances,
		"status":        grid.Status,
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

func (p *publication) view(limits limits) *page {
	r := p.result
	view := &page{
		Result:   r,
		Tone:     verdictTones[r.Verdict],
		Headline: headline(r),
		Subject:  subject(r),
		Notices:  notices(r),
		Tiles:    tiles(r),
		Bugs:     p.bugRows(limits),
		Coverage: coverageOf(r, limits),
		Groups:   p.groups(limits),
		Landings: landingsOf(r, limits),
		Setup:    p.setup(limits),
	}
	view.Grids, view.MoreGrids = gridViews(r, limits)
	view.Changes, view.MoreChanges = head(r.Baseline, limits.rows)
	view.Untested, view.MoreGaps = head(r.Gaps, limits.rows)
	view.Remarks, view.MoreRemarks = head(r.Notes, limits.rows)
	view.Advice, view.MoreAdvice = repairViews(r.Repairs, limits)
	return view
}
