// Package terminal prints progress, summaries and traces as text. All text from
// users and servers passes through xa.Printable.
package terminal

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"golang.org/x/term"

	"github.com/xachaos/xachaos/xa"
)

// plainStatusEvery is how often the status is logged where it cannot be redrawn.
const plainStatusEvery = 10 * time.Second

// Progress keeps a live status line on a terminal, and prints plain lines elsewhere.
type Progress struct {
	mu      sync.Mutex
	out     io.Writer
	screen  *os.File // nil unless out is a terminal
	status  string
	printed time.Time
}

// NewProgress returns a Progress that writes to out.
func NewProgress(out io.Writer) *Progress {
	return &Progress{out: out, screen: screenOf(out), printed: time.Now()}
}

// screenOf returns out if it is a terminal that can redraw a line, and else nil.
func screenOf(out io.Writer) *os.File {
	file, isFile := out.(*os.File)
	if !isFile || !term.IsTerminal(int(file.Fd())) || os.Getenv("TERM") == "dumb" {
		return nil
	}
	return file
}

// Safe is xa.Printable for text that may have several lines.
func Safe(text string) string {
	lines := strings.Split(text, "\n")
	for i, line := range lines {
		lines[i] = xa.Printable(line)
	}
	return strings.Join(lines, "\n")
}

// Note prints a line that stays.
func (p *Progress) Note(line string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.draw(Safe(line) + "\n")
}

// Status replaces the status line.
func (p *Progress) Status(line string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.screen != nil {
		p.status = xa.Printable(line)
		p.draw("")
	} else if time.Since(p.printed) >= plainStatusEvery {
		p.printed = time.Now()
		p.draw(xa.Printable(line) + "\n")
	}
}

// Close wipes the status line.
func (p *Progress) Close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.status = ""
	p.draw("")
}

// draw prints text, and on a terminal the status line below it. It ignores errors: a closed pipe must not stop a run.
func (p *Progress) draw(text string) {
	if p.screen != nil {
		width, _, err := term.GetSize(int(p.screen.Fd()))
		if err != nil || width < 2 {
			width = 80
		}
		// The status is cut short of the last column: a line that wraps could not be wiped.
		const wipeLine = "\r\x1b[K"
		text = fmt.Sprintf("%s%s%.*s", wipeLine, text, width-1, p.status)
	}
	_, _ = io.WriteString(p.out, text)
}
