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
func clip(text string, limit int) string {
	characters := 0
	for offset := range text {
		if characters == limit {
			return text[:offset] + "…"
		}
		characters++
	}
	return text
}

// head returns the first items of a list, and how many it left out.
func head[T any](items []T, limit int) (shown []T, more int) {
	shown = items[:min(len(items), limit)]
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

// meaning is a kind's Meaning, or a clause that fits any kind of a later release.
func meaning(kind xa.Kind) string {
	return cmp.Or(kind.Meaning(), "the witnesses disagree in a way that this release of xachaos does not know")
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

var productTitles = map[string]string{"mysql": "MySQL", "mariadb": "MariaDB"}

// serverTitle names a server as its vendor does, such as MySQL 5.7.29.
func serverTitle(server results.Server) string {
	if server.Version == "" {
		return server.Name
	}
	product := cmp.Or(productTitles[server.Product], server.Product)
	return strings.TrimSpace(product + " " + server.Version)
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
	file := filepath.ToSlash(filepath.Join(dir, PageFile))
	link := url.URL{Path: strings.TrimLeft(file, "/")}
	return "./" + link.EscapedPath()
}

// phasesMet lists the branches that a fault met, by phase.
func phasesMet(fault *xa.Fault) string {
	var parts []string
	for _, phase := range xa.AllPhases() {
		if n := fault.Phases[phase]; n > 0 {
			parts = append(parts, fmt.Sprintf("%d %s", n, phase))
		}
	}
	return strings.Join(parts, ", ")
}
