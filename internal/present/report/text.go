package report

import (
	"cmp"
	"fmt"
	"net/url"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// printable is xa.Printable for text of several lines.
func printable(text string) string {
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		lines[i] = xa.Printable(line)
	}
	return strings.Join(lines, "\n")
}

// clip cuts text to a number of characters.
func clip(text string, most int) string {
	for i := range text {
		if most--; most < 0 {
			return text[:i] + "…"
		}
	}
	return text
}

// head returns the first items of a list, and how many it left out.
func head[T any](items []T, most int) (shown []T, more int) {
	shown = items[:min(len(items), most)]
	return shown, len(items) - len(shown)
}

// thousands writes 1234567 as 1,234,567.
func thousands[N int | int64](n N) string {
	digits := strconv.FormatInt(int64(n), 10)
	for i := len(digits) - 3; i > 0 && n > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// count is english.Count with separators.
func count(n int, noun string) string {
	return thousands(n) + strings.TrimPrefix(english.Count(n, noun), strconv.Itoa(n))
}

// sentence gives one of our own clauses a capital and a full stop.
func sentence(clause string) string {
	if clause == "" {
		return ""
	}
	return strings.ToUpper(clause[:1]) + strings.TrimSuffix(clause[1:], ".") + "."
}

// span writes a duration in few characters: 250ms, 1.5s, 2m30s, 8h.
func span(d time.Duration) string {
	switch {
	case d >= time.Minute:
		d = d.Round(time.Second)
	case d >= time.Second:
		d = d.Round(100 * time.Millisecond)
	}
	return strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(d.String())
}

// serverTitle names a server as its vendor does, such as MySQL 5.7.29.
func serverTitle(server results.Server) string {
	product := map[string]string{"mysql": "MySQL", "mariadb": "MariaDB"}[server.Product]
	if server.Version == "" {
		return server.Name
	}
	return strings.TrimSpace(cmp.Or(product, server.Product) + " " + server.Version)
}

// what is a finding's or a consequence's summary without the XID that opens it.
func what(summary string, xid xa.XID) string { return strings.TrimPrefix(summary, xid.String()+": ") }

// place says where a finding was made.
func place(f *xa.Finding) string {
	switch {
	case f.Case != "":
		return f.Node + ", case " + f.Case
	case f.Round > 0:
		return fmt.Sprintf("%s, round %d", f.Node, f.Round)
	default:
		return f.Node
	}
}

// pageOf links to the report of a suite's run. The link is relative whatever the directory is called.
func pageOf(dir string) string {
	if dir == "" {
		return ""
	}
	return "./" + (&url.URL{Path: strings.TrimLeft(filepath.ToSlash(filepath.Join(dir, PageFile)), "/")}).EscapedPath()
}

// phasesMet lists the branches that a fault met, by phase.
func phasesMet(fault *xa.Fault) string {
	var parts []string
	for _, phase := range xa.Phases() {
		if n := fault.Phases[phase]; n > 0 {
			parts = append(parts, fmt.Sprintf("%d %s", n, phase))
		}
	}
	return strings.Join(parts, ", ")
}
