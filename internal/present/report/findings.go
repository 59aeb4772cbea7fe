package report

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/xachaos/xachaos/checker"
	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// mostDetailed bounds the findings, of all kinds, whose rounds a page reads. There is one for each kind.
const mostDetailed = 18

// kindGroup is the findings of one kind.
type kindGroup struct {
	Kind     xa.Kind
	Count    int
	New      int
	Bugs     []xa.KnownBug
	Shrunk   *repro.Shrunk
	Findings []*findingView
	More     int
}

// findingView is a finding with as much evidence as there is room for.
type findingView struct {
	*xa.Finding
	Open, Detailed bool
	Near, Far      *witnessGrid
	Led            []xa.Consequence
	MoreLed        int
	Swimlane       *swimlane
	Excerpts       []excerpt
	// Account links to porcupine's view.
	Account string
}

// weight orders findings by how much they are worth a reader's time: the lowest first.
func weight(f *xa.Finding) int {
	total := 0
	for _, against := range []bool{f.Baseline == string(results.Known), f.PermittedBy != "", f.Blame != xa.BlameServer} {
		if total *= 2; against {
			total++
		}
	}
	return total
}

// findingsOf returns the first findings of a kind by weight, and counts them all.
func findingsOf(result *results.Result, kind xa.Kind, most int) (first []*xa.Finding, total int) {
	for i := range result.Findings {
		f := &result.Findings[i]
		if f.Kind != kind {
			continue
		}
		total++
		at, _ := slices.BinarySearchFunc(first, weight(f)+1, func(other *xa.Finding, w int) int { return weight(other) - w })
		first, _ = head(slices.Insert(first, at, f), most)
	}
	return first, total
}

func (p *publication) groups(room room) (groups []kindGroup) {
	for _, kind := range p.result.Kinds() {
		first, total := findingsOf(p.result, kind, room.listed)
		group := kindGroup{Kind: kind, Count: total, More: total - len(first), Shrunk: p.home.shrunk(kind)}
		for i := range p.result.Findings {
			if f := &p.result.Findings[i]; f.Kind == kind {
				group.note(f)
			}
		}
		for _, f := range first {
			view := &findingView{Finding: f}
			near, _ := splitWitnesses(f, nil)
			view.Near = gridOf(near, room)
			view.Led, view.MoreLed = head(f.Consequences, room.testimonies/4)
			group.Findings = append(group.Findings, view)
		}
		groups = append(groups, group)
	}
	if len(groups) > 0 && len(p.result.Runs)+len(p.result.Cases) <= 1 {
		groups[0].Findings[0].Open = true
	}
	for _, view := range toDetail(groups, room) {
		p.detail(view, room)
	}
	return groups
}

func (g *kindGroup) note(f *xa.Finding) {
	const mostBugs = 4
	if f.Baseline == string(results.New) {
		g.New++
	}
	for _, bug := range f.LooksLike {
		if !slices.Contains(g.Bugs, bug) && len(g.Bugs) < mostBugs {
			g.Bugs = append(g.Bugs, bug)
		}
	}
}

// toDetail picks each kind's first finding before any kind's second, and orders them so that no round is read twice.
func toDetail(groups []kindGroup, room room) (views []*findingView) {
	for i := range room.detailed {
		for _, group := range groups {
			if i < len(group.Findings) && len(views) < mostDetailed {
				views = append(views, group.Findings[i])
			}
		}
	}
	slices.SortStableFunc(views, func(a, b *findingView) int { return cmp.Or(strings.Compare(a.Run, b.Run), a.Round-b.Round) })
	return views
}

func (p *publication) detail(view *findingView, room room) {
	f, source := view.Finding, p.sourceOf(view.Finding)
	round := source.roundOf(f)
	near, far := splitWitnesses(f, round)
	view.Detailed, view.Near, view.Far = true, gridOf(near, room), gridOf(far, room)
	view.Swimlane = swimlaneOf(f, round)
	view.Excerpts = slices.Concat(binlogExcerpts(f, round), source.logExcerpts(f, round, room.text))
	if account, ok := accountOf(f); ok && round != nil {
		if name, err := p.saveAccount(f, round, account); err == nil {
			view.Account = name
		}
	}
}

func accountOf(f *xa.Finding) (account int, ok bool) {
	for _, trait := range f.Traits {
		if number, found := strings.CutPrefix(trait, "account:"); found && f.Kind == xa.NotLinearizable {
			account, err := strconv.Atoi(number)
			return account, err == nil
		}
	}
	return 0, false
}

// saveAccount writes porcupine's view, which is too large to be part of the page, and returns the link to it.
func (p *publication) saveAccount(f *xa.Finding, round *xa.Round, account int) (string, error) {
	name := fmt.Sprintf("round-%d-account-%d.html", f.Round, account)
	if run := slices.IndexFunc(p.result.Runs, func(run results.Result) bool { return run.Dir == f.Run }); run >= 0 {
		name = fmt.Sprintf("run-%d-%s", run+1, name)
	}
	var html bytes.Buffer
	dir := filepath.Join(p.dir, AccountsDir)
	err := errors.Join(checker.VisualizeAccount(round, account, &html), os.MkdirAll(dir, 0o755))
	return path.Join(AccountsDir, name), save(dir, name, html.Bytes(), err)
}
