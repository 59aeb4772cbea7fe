package report

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/xachaos/xachaos/checker"
	"github.com/xachaos/xachaos/internal/present/transcript"
	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// maxDetailed bounds the findings, of all kinds, whose rounds a page reads. It leaves room for one of each kind.
var maxDetailed = len(xa.Kinds())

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
	// Open is set if the page shows it unfolded, and Detailed if its round was read.
	Open, Detailed bool
	// Near has the witnesses that bear on the disagreement, and Far those of the other shards.
	Near, Far *witnessGrid
	// Led is what the finding led to.
	Led      []xa.Consequence
	MoreLed  int
	Swimlane *swimlane
	// Transcript is the end of what a script sent in the round, and Earlier counts the rest.
	Transcript []transcript.Entry
	Earlier    int
	Excerpts   []excerpt
	// Forms has the kind and the directory of each other way in which explore saw the bug.
	Forms []fact
	// Account links to porcupine's view.
	Account string
}

// priority orders findings by how much they are worth a reader's time: the lowest first.
// Each reason to read a finding later outweighs all those below it together.
func priority(f *xa.Finding) int {
	total := 0
	if f.Baseline == string(results.Known) {
		total += 4
	}
	if f.PermittedBy != "" {
		total += 2
	}
	if f.Blame != xa.BlameServer {
		total++
	}
	return total
}

// findingsOf returns the findings of a kind by priority, and otherwise in the result's order.
func findingsOf(result *results.Result, kind xa.Kind) []*xa.Finding {
	var findings []*xa.Finding
	for i := range result.Findings {
		if result.Findings[i].Kind == kind {
			findings = append(findings, &result.Findings[i])
		}
	}
	slices.SortStableFunc(findings, func(a, b *xa.Finding) int { return cmp.Compare(priority(a), priority(b)) })
	return findings
}

func (p *publication) groups(limits limits) []kindGroup {
	var groups []kindGroup
	for _, kind := range p.result.Kinds() {
		groups = append(groups, p.group(kind, limits))
	}

	// A page with a grid starts with every finding folded.
	hasGrid := len(p.result.Runs)+len(p.result.Cases) > 1
	if len(groups) > 0 && !hasGrid {
		groups[0].Findings[0].Open = true
	}

	for _, view := range toDetail(groups, limits) {
		p.detail(view, limits)
	}
	return groups
}

// group lists a kind's findings from the result alone, without reading their rounds.
func (p *publication) group(kind xa.Kind, limits limits) kindGroup {
	findings := findingsOf(p.result, kind)
	listed, more := head(findings, limits.listed)
	group := kindGroup{Kind: kind, Count: len(findings), More: more, Shrunk: p.home.shrunk(kind)}

	for i := range p.result.Findings {
		f := &p.result.Findings[i]
		if f.Kind == kind {
			group.tally(f)
		}
	}
	for _, f := range listed {
		near, _ := splitWitnesses(f, nil)
		view := &findingView{Finding: f, Near: gridOf(near, limits)}
		view.Led, view.MoreLed = head(f.Consequences, limits.testimonies/4)
		if f.Replay != nil {
			forms, _ := head(f.Replay.Forms, limits.listed)
			for _, form := range forms {
				view.Forms = append(view.Forms, fact{Name: string(form.Kind), Value: path.Join(path.Dir(f.Run), form.Name)})
			}
		}
		group.Findings = append(group.Findings, view)
	}
	return group
}

// tally counts a finding if it is new, and adds the known bugs that it looks like.
func (g *kindGroup) tally(f *xa.Finding) {
	const maxBugs = 4
	if f.Baseline == string(results.New) {
		g.New++
	}
	for _, bug := range f.LooksLike {
		if !slices.Contains(g.Bugs, bug) && len(g.Bugs) < maxBugs {
			g.Bugs = append(g.Bugs, bug)
		}
	}
}

// toDetail picks each kind's first finding before any kind's second, and orders them so that no round is read twice.
func toDetail(groups []kindGroup, limits limits) []*findingView {
	var views []*findingView
	for i := range limits.detailed {
		for _, group := range groups {
			if i < len(group.Findings) && len(views) < maxDetailed {
				views = append(views, group.Findings[i])
			}
		}
	}
	slices.SortStableFunc(views, func(a, b *findingView) int {
		return cmp.Or(cmp.Compare(a.Run, b.Run), cmp.Compare(a.Round, b.Round))
	})
	return views
}

// detail adds what a finding's round and its servers' logs show.
func (p *publication) detail(view *findingView, limits limits) {
	f := view.Finding
	source := p.sourceOf(f)
	round := source.roundOf(f)
	near, far := splitWitnesses(f, round)

	view.Detailed = true
	view.Near = gridOf(near, limits)
	view.Far = gridOf(far, limits)
	view.Swimlane = swimlaneOf(f, round)
	view.Transcript, view.Earlier = transcript.Of(round, f.XID, limits.rows)
	view.Excerpts = slices.Concat(binlogExcerpts(f, round), source.logExcerpts(f, round, limits.text))

	account, hasAccount := accountOf(f)
	if !hasAccount || round == nil {
		return
	}
	if link, err := p.saveAccount(f, round, account); err == nil {
		view.Account = link
	}
}

// accountOf returns the account whose history is not linearizable.
func accountOf(f *xa.Finding) (account int, ok bool) {
	if f.Kind != xa.NotLinearizable {
		return 0, false
	}
	for _, trait := range f.Traits {
		if number, found := strings.CutPrefix(trait, "account:"); found {
			account, err := strconv.Atoi(number)
			return account, err == nil
		}
	}
	return 0, false
}

// saveAccount writes porcupine's view, which is too large to be part of the page, and returns the link to it.
func (p *publication) saveAccount(f *xa.Finding, round *xa.Round, account int) (string, error) {
	name := fmt.Sprintf("round-%d-account-%d.html", f.Round, account)
	run := slices.IndexFunc(p.result.Runs, func(run results.Result) bool { return run.Dir == f.Run })
	if run >= 0 {
		name = fmt.Sprintf("run-%d-%s", run+1, name)
	}

	var html bytes.Buffer
	if err := checker.VisualizeAccount(round, account, &html); err != nil {
		return "", err
	}
	dir := filepath.Join(p.dir, AccountsDir)
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	return path.Join(AccountsDir, name), save(dir, name, html.Bytes())
}
