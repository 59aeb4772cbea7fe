package report_test

import (
	"encoding/xml"
	"errors"
	"io"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/ast"
	"github.com/yuin/goldmark/extension"
	"github.com/yuin/goldmark/text"

	"github.com/xachaos/xachaos/internal/present/report"
	"github.com/xachaos/xachaos/internal/present/terminal"
)

func TestHostileTextStaysText(t *testing.T) {
	dir := t.TempDir()
	result := hostileRun(t, dir)
	must(t, report.Publish(dir, result))
	var summary strings.Builder
	must(t, terminal.WriteSummary(&summary, result, nil))

	for name, output := range map[string]string{
		"html": read(t, dir, report.PageFile), "markdown": read(t, dir, report.TicketFile), "xml": read(t, dir, report.JUnitFile), "terminal": summary.String(),
	} {
		t.Run(name+" is printable", func(t *testing.T) {
			if i := strings.IndexFunc(output, func(r rune) bool { return r != '\n' && !strconv.IsPrint(r) }); i >= 0 || !utf8.ValidString(output) {
				t.Errorf("an unprintable character at %d, or invalid UTF-8", i)
			}
			contains(t, output, `\x1b[2J\xff`)
		})
	}

	t.Run("html has no markup of theirs", func(t *testing.T) {
		page := read(t, dir, report.PageFile)
		for _, markup := range []string{"<img", "<script", `href="javascript`} {
			if strings.Contains(page, markup) {
				t.Errorf("the page has %s", markup)
			}
		}
		contains(t, page, `class="swimlane"`, "Error log of db1", "&lt;img id=pwned")
	})

	t.Run("markdown has it only in code", func(t *testing.T) {
		source := []byte(read(t, dir, report.TicketFile))
		document := goldmark.New(goldmark.WithExtensions(extension.GFM)).Parser().Parse(text.NewReader(source))
		headings := 0
		must(t, ast.Walk(document, func(node ast.Node, entering bool) (ast.WalkStatus, error) {
			switch node := node.(type) {
			case *ast.CodeSpan, *ast.FencedCodeBlock:
				return ast.WalkSkipChildren, nil
			case *ast.RawHTML, *ast.HTMLBlock, *ast.Link, *ast.AutoLink, *ast.Image:
				t.Errorf("the ticket has a node of the kind %s", node.Kind())
			case *ast.Heading:
				if entering {
					headings++
				}
			case *ast.Text:
				if words := string(node.Value(source)); strings.Contains(words, "pwned") {
					t.Errorf("%q is outside code", words)
				}
			}
			return ast.WalkContinue, nil
		}))
		if headings != 8 {
			t.Errorf("%d headings, want the title and 7 sections:\n%s", headings, source)
		}
	})

	t.Run("xml has it only as text", func(t *testing.T) {
		decoder := xml.NewDecoder(strings.NewReader(read(t, dir, report.JUnitFile)))
		var content strings.Builder
		for {
			token, err := decoder.Token()
			if errors.Is(err, io.EOF) {
				break
			}
			must(t, err)
			switch token := token.(type) {
			case xml.StartElement:
				contains(t, " testsuites testsuite properties property testcase failure error ", " "+token.Name.Local+" ")
			case xml.CharData:
				content.Write(token)
			}
		}
		contains(t, content.String(), "<script>alert(1)</script>]]>&amp;")
	})
}
