package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/present/redact"
	"github.com/xachaos/xachaos/internal/reduce/repro"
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
	run      *results.Result // the one in all that the finding came from
	finding  *xa.Finding
	source   *source
	round    *xa.Round
	redactor *redact.Redactor
}

// ticketKind returns the kind that was asked for, or else the one that is most
// worth filing: by priority, then one that has been shrunk, then by rank.
func (p *publication) ticketKind() xa.Kind {
	kinds := p.result.Kinds()
	if p.Kind != "" || len(kinds) == 0 {
		return p.Kind
	}

	score := map[xa.Kind]int{}
	for _, kind := range kinds {
		first := findingsOf(p.result, kind)[0]
		score[kind] = 2 * priority(first)
		if p.home.shrunk(kind) == nil {
			score[kind]++
		}
	}
	return slices.MinFunc(kinds, func(a, b xa.Kind) int { return cmp.Compare(score[a], score[b]) })
}

func (p *publication) ticket() ([]byte, error) {
	kind := p.ticketKind()
	findings := findingsOf(p.result, kind)
	if len(findings) == 0 {
		return nil, fmt.Errorf("write a ticket: the result has no finding of the kind %q", kind)
	}
	f := findings[0]
	source := p.sourceOf(f)
	t := &ticket{
		all:      p.result,
		run:      p.runOf(f),
		finding:  f,
		source:   source,
		round:    source.roundOf(f),
		redactor: redact.New(redact.Local(source.path)),
	}

	t.title()
	t.introduce()
	t.version()
	t.configuration()
	t.steps()
	t.expected()
	t.actual()
	t.evidence()
	t.related()
	return t.bytes(), nil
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

	total := len(findingsOf(t.run, f.Kind))
	found := "xachaos made " + count(max(1, total), "finding") + " of the kind " + code(string(f.Kind))
	if landed := t.run.Stats.FaultsLanded; landed > 0 {
		found += " in a run with " + count(landed, "fault")
	}
	t.paragraph(found + ".")
}

// version names the servers that showed the kind, and those that ran the same scenario to the end without it.
func (t *ticket) version() {
	t.heading("Version")
	items := []string{"Not known from the evidence: add the output of `SELECT VERSION()`."}
	if t.run.Server.Version != "" {
		items[0] = "Affected: " + t.serverName(t.run.Server)
	}
	if banner := t.run.Server.Banner; banner != "" {
		items = append(items, "Build: "+code(t.quote(banner)))
	}
	if run := t.source.run; run != nil && run.Manifest.ReplicaServer.Banner != "" {
		items = append(items, "Replicas: "+code(t.quote(run.Manifest.ReplicaServer.Banner)))
	}

	for i := range t.all.Runs {
		other := &t.all.Runs[i]
		if other.Server == t.run.Server || other.Scenario != t.run.Scenario || len(items) >= ticketItems {
			continue
		}
		server := t.serverName(other.Server)
		if slices.Contains(other.Kinds(), t.finding.Kind) {
			items = append(items, "Also affected: "+server)
		} else if len(other.Gaps) == 0 {
			items = append(items, "Not seen on "+server+", in the same scenario with "+count(other.Stats.FaultsLanded, "fault"))
		}
	}
	t.list(slices.Compact(items))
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
	for _, kind := range t.run.Kinds() {
		if kind != t.finding.Kind {
			items = append(items, "The same run also found "+code(string(kind))+": "+meaning(kind)+".")
		}
	}
	if len(items) > 0 {
		t.heading("Related")
		t.list(items)
	}
}
