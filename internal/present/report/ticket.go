package report

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/present/redact"
	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/run/distinct"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// A ticket lists so many items of one sort, each in so many characters.
const (
	ticketItems = 12
	ticketWidth = 700
)

// ticket is ticket.md in the making. It is meant for a public tracker, so all that it quotes is redacted.
type ticket struct {
	markdown
	all      *results.Result
	others   []*filing // all the bugs of that result
	bug      *distinct.Bug
	shrunk   *repro.Shrunk // nil if the bug has not been shrunk
	trials   []distinct.Trial
	run      *results.Result // the one in all that the finding came from
	finding  *xa.Finding
	source   *source
	round    *xa.Round
	redactor *redact.Redactor
}

func (p *publication) ticket(f *filing) []byte {
	finding := f.sighting.Finding
	source := p.sourceOf(finding)
	t := &ticket{
		all:      p.result,
		others:   p.filings(),
		bug:      f.Bug,
		run:      f.sighting.In,
		finding:  finding,
		shrunk:   f.shrunk,
		trials:   p.trialsOf(f.Bug),
		source:   source,
		round:    source.roundOf(finding),
		redactor: redact.New(redact.Local(source.path)),
	}

	t.title()
	t.security()
	t.introduce()
	t.version()
	t.configuration()
	t.steps()
	t.expected()
	t.actual()
	t.evidence()
	t.related()
	return t.bytes()
}

// quote makes a server's or a user's text fit to publish.
func (t *ticket) quote(text string) string { return clip(t.redactor.Prose(text), ticketWidth) }

func (t *ticket) serverName(server results.Server) string { return words(t.quote(serverTitle(server))) }

func (t *ticket) title() {
	f := t.finding
	title := meaning(f.Kind)
	if f.Fault != nil {
		title = "after " + words(t.quote(f.Fault.Name)) + ", " + title
	}
	if serverTitle(t.run.Server) != "" {
		t.paragraph("# " + t.serverName(t.run.Server) + ": " + title)
	} else {
		t.paragraph("# " + strings.TrimSuffix(sentence(title), "."))
	}
}

func (t *ticket) introduce() {
	f := t.finding
	switch {
	case f.PermittedBy != "":
		t.paragraph("**Before you file this:** the loss is permitted by " + code(t.quote(f.PermittedBy)) + ", so it is not a bug of the server.")
	case f.Blame == xa.BlameCoordinator:
		t.paragraph("**Before you file this:** the coordinator is at fault, not the server.")
	case f.Blame == xa.BlameScript:
		t.paragraph("**Before you file this:** what the script did itself explains it, so it is not a bug of the server.")
	case f.Blame == xa.BlameUnknown:
		t.paragraph("**Before you file this:** the evidence does not rule out that someone changed the servers by hand.")
	}

	total := 0
	for _, s := range t.bug.Sightings {
		if s.In == t.run && s.Kind == f.Kind {
			total++
		}
	}
	found := "xachaos made " + count(max(1, total), "finding") + " of the kind " + code(string(f.Kind))
	if landed := t.run.Stats.FaultsLanded; landed > 0 {
		found += " in a run with " + count(landed, "fault")
	}
	if f.Replay != nil {
		found = "A search by xachaos met this in " + thousands(f.Replay.Seen) + " of " + count(t.run.Stats.Plays, "script")
	}
	if harm := t.bug.Harm(); harm != distinct.OtherHarm {
		found += ". The harm is " + harm.String()
	}
	t.paragraph(found + ".")
}

func (t *ticket) configuration() {
	settings := t.source.settings(t.finding.Node)
	if settings == "" {
		return
	}
	t.heading("Configuration")
	t.block("ini", t.redactor.Code(settings))
}

func (t *ticket) expected() {
	t.heading("Expected result")
	t.paragraph(sentence(cmp.Or(repro.Expected(t.finding.Kind), "all witnesses agree")))
}

func (t *ticket) actual() {
	f := t.finding
	t.heading("Actual result")
	t.paragraph(sentence(meaning(f.Kind)) + " As it was first found:")
	lines := []string{"node:   " + t.quote(place(f))}
	summary := what(f.Summary, f.XID)
	if summary != f.Kind.Meaning() {
		lines = append(lines, "what:   "+t.quote(summary))
	}
	if !f.XID.IsZero() {
		lines = append(lines, "XID:    "+t.quote(f.XID.String())+" ("+f.XID.SQL()+")")
	}
	if f.Fault != nil {
		lines = append(lines, "after:  "+t.quote(f.Fault.String()))
	}
	led, more := head(f.Consequences, ticketItems)
	for _, c := range led {
		lines = append(lines, "led to: "+t.quote(fmt.Sprintf("%s on %s: %s", c.Kind, c.Node, what(c.Summary, f.XID))))
	}
	if more > 0 {
		lines = append(lines, fmt.Sprintf("led to: %d more", more))
	}
	t.block("text", strings.Join(lines, "\n"))
}

func (t *ticket) evidence() {
	t.heading("Evidence")
	t.excerpt("What each witness says; `>` marks those that contradict each other:", t.witnessLines())

	excerpts := slices.Concat(binlogExcerpts(t.finding, t.round), t.source.logExcerpts(t.finding, t.round, ticketWidth))
	for _, e := range excerpts {
		for i := range e.Lines {
			e.Lines[i].Text = t.quote(e.Lines[i].Text)
		}
		t.excerpt(words(t.quote(e.Title))+":", e.Lines)
	}

	if t.round != nil {
		t.paragraph("The archive that `xachaos bundle` makes has the rest of the evidence, and `xachaos check` judges it again.")
	}
}

// witnessLines sets the witnesses and what they say in two columns.
func (t *ticket) witnessLines() []excerptLine {
	near, _ := splitWitnesses(t.finding, t.round)
	shown, _ := head(near, 3*ticketItems)

	var names []string
	width := 0
	for _, w := range shown {
		name := t.quote(strings.TrimSpace(w.Node + " " + string(w.Witness)))
		names = append(names, name)
		width = max(width, len(name))
	}

	var lines []excerptLine
	margin := strings.Repeat(" ", len("> ")+width+len("  "))
	for i, w := range shown {
		says := strings.ReplaceAll(t.quote(w.Says), "\n", "\n"+margin)
		lines = append(lines, excerptLine{Text: fmt.Sprintf("%-*s  %s", width, names[i], says), Marked: w.Conflict})
	}
	return lines
}

func (t *ticket) excerpt(title string, lines []excerptLine) {
	if len(lines) == 0 {
		return
	}
	var text strings.Builder
	for _, line := range lines {
		mark := "  "
		if line.Marked {
			mark = "> "
		}
		text.WriteString(mark + line.Text + "\n")
	}
	t.paragraph(title)
	t.block("text", text.String())
}

func (t *ticket) related() {
	var items []string
	bugs, _ := head(t.finding.LooksLike, ticketItems)
	for _, bug := range bugs {
		items = append(items, "Looks like "+words(clip(bug.ID, ticketWidth))+": "+link(clip(bug.URL, ticketWidth)))
	}
	if t.finding.Replay != nil {
		forms, _ := head(t.finding.Replay.Forms, ticketItems)
		for _, form := range forms {
			folder := path.Join(path.Dir(t.finding.Run), form.Name)
			items = append(items, "It also shows as "+code(string(form.Kind))+": see "+code(t.quote(folder))+".")
		}
	}
	others, _ := head(t.others, ticketItems)
	for _, other := range others {
		if kind := other.Lead().Kind; other.Bug != t.bug {
			items = append(items, "The same run also found "+code(string(kind))+", in "+code(other.path())+": "+meaning(kind)+".")
		}
	}
	if len(items) > 0 {
		t.heading("Related")
		t.list(items)
	}
}
