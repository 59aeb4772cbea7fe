package report

import (
	"bufio"
	"iter"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/xachaos/xachaos/xa"
)

const (
	maxLogNodes    = 3
	maxLogLines    = 14
	maxCrashLines  = 60 // a stack trace is worth more
	maxLogLineSize = 1 << 20
)

var (
	relevantLine = regexp.MustCompile(`(?i)\bXA\b|XAER|prepared|crash|recovering|roll(ed|ing) back|truncat|\[ERROR\]|\[FATAL\]|assertion|got signal`)
	// InnoDB names each prepared transaction several times, by a number that is no XID.
	noiseLine    = regexp.MustCompile(`InnoDB: Transaction \d+ (in prepared state|was in the XA prepared state)`)
	alarmingLine = regexp.MustCompile(`(?i)\[ERROR\]|\[FATAL\]|assertion|got signal`)
)

// logExcerpts returns what the nodes that a finding names logged between its fault and the end of its round.
func (s *source) logExcerpts(f *xa.Finding, round *xa.Round, width int) []excerpt {
	if s.run == nil || round == nil || round.End == 0 {
		return nil
	}
	nodes := []string{f.Node}
	for _, c := range f.Consequences {
		if !slices.Contains(nodes, c.Node) && len(nodes) < maxLogNodes {
			nodes = append(nodes, c.Node)
		}
	}

	var excerpts []excerpt
	window := windowOf(f, round, s.run.Manifest.Started)
	for _, node := range nodes {
		lines := window.read(s.nodeFile(node, "error.log"), width)
		if len(lines) > 0 {
			excerpts = append(excerpts, excerpt{Title: "Error log of " + node, Lines: lines})
		}
	}
	return excerpts
}

// logWindow is the part of an error log that bears on a finding.
type logWindow struct {
	// started is when the run began.
	started  time.Time
	from, to time.Time
	// crash is set if all lines from the first alarming one on are wanted, since a stack trace follows it.
	crash bool
}

func windowOf(f *xa.Finding, round *xa.Round, started time.Time) logWindow {
	w := logWindow{
		started: started,
		from:    started.Add(round.Start),
		to:      started.Add(round.End),
		crash:   f.Kind == xa.ServerCrashed || f.Kind == xa.RestartFailed,
	}
	if f.Fault != nil && !w.crash {
		w.from = started.Add(f.Fault.At)
	}
	if started.Nanosecond() == 0 {
		w.to = w.to.Add(time.Second) // the start is known only to the second
	}
	return w
}

// read keeps the last few of the relevant lines. For a crash, it goes on with every line from the first alarming one.
func (w logWindow) read(path string, width int) []excerptLine {
	var lines []excerptLine
	inCrash := false
	droppedSome := false
	for line := range w.lines(path) {
		alarming := alarmingLine.MatchString(line)
		if w.crash && alarming {
			inCrash = true
		}

		relevant := inCrash || (relevantLine.MatchString(line) && !noiseLine.MatchString(line))
		if !relevant {
			continue
		}
		if inCrash && len(lines) >= maxCrashLines {
			return append(lines, excerptLine{Text: ellipsis})
		}

		lines = append(lines, excerptLine{Text: clip(line, width), Marked: alarming})
		if !inCrash && len(lines) > maxLogLines {
			lines = lines[1:]
			droppedSome = true
		}
	}

	if droppedSome {
		return slices.Insert(lines, 0, excerptLine{Text: ellipsis})
	}
	return lines
}

// lines yields the lines inside the window that are not blank. A log that cannot be read has none.
func (w logWindow) lines(path string) iter.Seq[string] {
	return func(yield func(string) bool) {
		file, err := os.Open(path)
		if err != nil {
			return
		}
		defer func() { _ = file.Close() }()
		scanner := bufio.NewScanner(file)
		scanner.Buffer(nil, maxLogLineSize)

		clock := logClock{started: w.started}
		inside := false
		for scanner.Scan() {
			line := strings.ReplaceAll(scanner.Text(), "\t", " ")

			// A line without a time belongs to the one before it.
			at, precision, hasTime := clock.timeOf(line)
			if hasTime {
				if at.After(w.to) {
					return
				}
				inside = at.Add(precision).After(w.from)
			}

			if !inside || strings.TrimSpace(line) == "" {
				continue
			}
			if !yield(line) {
				return
			}
		}
	}
}

// logClock reads the times of one log's lines, in their order.
type logClock struct {
	started time.Time
	// zone is the log's offset from UTC, or nil until a line has shown it.
	zone *time.Duration
}

// timeOf reads a line's time. MariaDB and MySQL 5.6 write whole seconds in a zone
// that they do not name: the first line, written as the run began, gives it away.
func (c *logClock) timeOf(line string) (at time.Time, precision time.Duration, ok bool) {
	word, _, _ := strings.Cut(line, " ")
	if at, err := time.Parse(time.RFC3339Nano, word); err == nil {
		return at, time.Microsecond, true
	}

	stamp := line[:min(len(line), len(time.DateTime))]
	stamp = strings.Replace(stamp, "  ", " 0", 1) // MariaDB pads the hour with a space
	at, err := time.Parse(time.DateTime, stamp)
	if err != nil {
		return time.Time{}, 0, false
	}
	if c.zone == nil {
		c.zone = new(at.Sub(c.started).Round(15 * time.Minute))
	}
	return at.Add(-*c.zone), time.Second, true
}
