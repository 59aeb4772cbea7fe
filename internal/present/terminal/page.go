package terminal

import (
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"github.com/xachaos/xachaos/xa"
)

// style is an ANSI graphics code.
type style string

const (
	plain  style = ""
	bold   style = "1"
	red    style = "1;31"
	green  style = "1;32"
	yellow style = "1;33"
)

// page collects text, so that one write and one error check serve.
type page struct {
	text   strings.Builder
	colour bool
}

func newPage(out io.Writer) *page {
	return &page{colour: screenOf(out) != nil && os.Getenv("NO_COLOR") == ""}
}

func (p *page) paint(s style, text string) string {
	if !p.colour || s == plain {
		return text
	}
	return "\x1b[" + string(s) + "m" + text + "\x1b[0m"
}

func (p *page) line(s style, text string) { p.text.WriteString(p.paint(s, Safe(text)) + "\n") }

// cell is text in a table. It may have several lines only in the last column.
type cell struct {
	text  string
	style style
}

func styled(s style, text string) cell { return cell{text: text, style: s} }

func cells(texts ...string) []cell {
	row := make([]cell, len(texts))
	for i, text := range texts {
		row[i].text = text
	}
	return row
}

func heading(texts []string) []cell {
	row := make([]cell, len(texts))
	for i, text := range texts {
		row[i] = styled(bold, text)
	}
	return row
}

// head returns the first items of a list, and how many it left out.
func head[T any](items []T, limit int) (shown []T, more int) {
	shown = items[:min(len(items), limit)]
	return shown, len(items) - len(shown)
}

// table aligns rows in columns.
func (p *page) table(indent string, rows [][]cell) {
	widths := columnWidths(rows)
	for _, row := range rows {
		line := indent
		margin := indent // as wide as the line so far, without its colour codes
		for i, c := range row[:len(row)-1] {
			line += p.paint(c.style, fmt.Sprintf("%-*s", widths[i], xa.Printable(c.text)))
			margin += strings.Repeat(" ", widths[i])
		}

		last := row[len(row)-1]
		line += p.paint(last.style, strings.ReplaceAll(Safe(last.text), "\n", "\n"+margin))
		p.text.WriteString(strings.TrimRight(line, " ") + "\n")
	}
}

// columnWidths includes the gap after each column. A row's last cell does not count, since nothing follows it.
func columnWidths(rows [][]cell) []int {
	const gap = 2
	var widths []int
	for _, row := range rows {
		for i, c := range row[:len(row)-1] {
			if i == len(widths) {
				widths = append(widths, 0)
			}
			widths[i] = max(widths[i], utf8.RuneCountInString(xa.Printable(c.text))+gap)
		}
	}
	return widths
}

func (p *page) writeTo(out io.Writer) error {
	_, err := io.WriteString(out, p.text.String())
	return err
}

// Table prints rows in aligned columns, the first as a heading.
func Table(out io.Writer, rows [][]string) error {
	table := [][]cell{heading(rows[0])}
	for _, row := range rows[1:] {
		table = append(table, cells(row...))
	}
	p := newPage(out)
	p.table("", table)
	return p.writeTo(out)
}
