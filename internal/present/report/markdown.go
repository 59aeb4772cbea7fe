package report

import (
	"regexp"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

var (
	// plainWords mean nothing to Markdown in the middle of a line.
	plainWords = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9 ,()+-]*(\.[0-9][A-Za-z0-9 ,()+-]*)*$`)
	plainURL   = regexp.MustCompile(`^https://[A-Za-z0-9./?=&%-]+$`)
	backticks  = regexp.MustCompile("`+")
)

// markdown builds a document. Text from servers and users goes only into code
// spans and blocks, and not behind backslashes: some trackers show the source.
type markdown struct{ text strings.Builder }

// paragraph adds our own words, with any others passed through words or code.
func (m *markdown) paragraph(text string) {
	if text != "" {
		m.text.WriteString(text + "\n\n")
	}
}

func (m *markdown) heading(title string) { m.paragraph("## " + title) }

func (m *markdown) list(items []string) {
	if len(items) > 0 {
		m.paragraph("- " + strings.Join(items, "\n- "))
	}
}

// block adds any text as it is.
func (m *markdown) block(language, text string) {
	text = strings.TrimRight(printable(text), "\n")
	if text == "" {
		return
	}
	fence := fenceFor(text, 3)
	m.paragraph(fence + language + "\n" + text + "\n" + fence)
}

func (m *markdown) bytes() []byte { return []byte(strings.TrimSpace(m.text.String()) + "\n") }

// fenceFor returns more backticks than text has in a row.
func fenceFor(text string, least int) string {
	for _, run := range backticks.FindAllString(text, -1) {
		least = max(least, len(run)+1)
	}
	return strings.Repeat("`", least)
}

// code returns any text as a code span.
func code(text string) string {
	text = xa.Printable(text)
	fence := fenceFor(text, 1)
	if text == "" || len(fence) > 1 {
		text = " " + text + " "
	}
	return fence + text + fence
}

// words returns text as it is where that is safe, and else as a code span.
func words(text string) string {
	if plainWords.MatchString(text) {
		return text
	}
	return code(text)
}

func link(url string) string {
	if plainURL.MatchString(url) {
		return url
	}
	return code(url)
}
