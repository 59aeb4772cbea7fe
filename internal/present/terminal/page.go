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

func cells(texts ...string) []cell {
	row := make([]cell, len(texts))
	for i, text := range texts {
		row[i].text = text
	}
	return row
}

// table aligns rows in columns.
func (p *page) table(indent string, rows [][]cell) {
	var widths []int
	for _, row := range rows {
		for i, c := range row[:len(row)-1] {
			if i == len(widths) {
				widths = append(widths, 0)
			}
			widths[i] = max(widths[i], utf8.RuneCountInString(xa.Printable(c.text)))
		}
	}
	for _, row := range rows {
		line, margin := indent, indent
		for i, c := range row[:len(row)-1] {
			line += p.paint(c.style, fmt.Sprintf("%-*s", widths[i]+2, xa.Printable(c.text)))
			margin += strings.Repeat(" ", widths[i]+2)
		}
		last := row[len(row)-1]
		line += p.paint(last.style, strings.ReplaceAll(Safe(last.text), "\n", "\n"+margin))
		p.text.WriteString(strings.TrimRight(line, " ") + "\n")
	}
}

func (p *page) writeTo(out io.Writer) error {
	_, err := io.WriteString(out, p.text.String())
	return err
}

// Table prints rows in aligned columns, the first as a heading.
func Table(out io.Writer, rows [][]string) error {
	p, table := newPage(out), make([][]cell, len(rows))
	for i, row := range rows {
		table[i] = cells(row...)
	}
	for i := range table[0] {
		table[0][i].style = bold
	}
	p.table("", table)
	return p.writeTo(out)
}
