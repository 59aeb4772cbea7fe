package report

import (
	"bufio"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/xachaos/xachaos/xa"
)

const (
	mostLogNodes   = 3
	mostLogLines   = 14
	mostCrashLines = 60 // a stack trace is worth more
	longestLogLine = 1 << 20
)

var (
	tellingLine = regexp.MustCompile(`(?i)\bXA\b|XAER|prepared|crash|recovering|roll(ed|ing) back|truncat|\[ERROR\]|\[FATAL\]|assertion|got signal`)
	// InnoDB names each prepared transaction several times, by a number that is no XID.
	idleLine     = regexp.MustCompile(`InnoDB: Transaction \d+ (in prepared state|was in the XA prepared state)`)
	alarmingLine = regexp.MustCompile(`(?i)\[ERROR\]|\[FATAL\]|assertion|got signal`)
)

// logExcerpts returns what the nodes that a finding names logged between its fault and the end of its round.
func (s *source) logExcerpts(f *xa.Finding, round *xa.Round, width int) (excerpts []excerpt) {
	if s.run == nil || round == nil || round.End == 0 {
		return nil
	}
	started := s.run.Manifest.Started
	w := logWindow{started: started, from: started.Add(round.Start), to: started.Add(round.End), most: mostLogLines}
	if f.Kind == xa.ServerCrashed || f.Kind == xa.RestartFailed {
		w.all, w.most = true, mostCrashLines
	} else if f.Fault != nil {
		w.from = started.Add(f.Fault.At)
	}
	if started.Nanosecond() == 0 {
		w.to = w.to.Add(time.Second) // the start is known only to the second
	}
	nodes := []string{f.Node}
	for _, c := range f.Consequences {
		if !slices.Contains(nodes, c.Node) && len(nodes) < mostLogNodes {
			nodes = append(nodes, c.Node)
		}
	}
	for _, node := range nodes {
		if lines := w.read(s.nodeFile(node, "error.log"), width); len(lines) > 0 {
			excerpts = append(excerpts, excerpt{Title: "Error log of " + node, Lines: lines})
		}
	}
	return excerpts
}

// logWindow picks lines from an error log.
type logWindow struct {
	started, from, to time.Time
	all               bool // keep all from the first alarming line on, and not only the telling ones
	most              int
	zone              *time.Duration
}

// read keeps the last of the telling lines; or, with all set, the first from the alarm on.
func (w logWindow) read(path string, width int) (lines []excerptLine) {
	file, err := os.Open(path)
	if err != nil {
		return nil
	}
	defer func() { _ = file.Close() }()
	scanner := bufio.NewScanner(file)
	scanner.Buffer(nil, longestLogLine)
	inside, alarmed, cut := false, false, false
	for scanner.Scan() {
		line := strings.ReplaceAll(scanner.Text(), "\t", " ")
		// A line without a time belongs to the one before it.
		if at, precision, ok := w.timeOf(line); ok && at.After(w.to) {
			break
		} else if ok {
			inside = at.Add(precision).After(w.from)
		}
		if !inside || strings.TrimSpace(line) == "" {
			continue
		}
		alarming := alarmingLine.MatchString(line)
		if alarmed = alarmed || (w.all && alarming); !alarmed && (!tellingLine.MatchString(line) || idleLine.MatchString(line)) {
			continue
		}
		if alarmed && len(lines) >= w.most {
			return append(lines, excerptLine{Text: ellipsis})
		}
		if lines = append(lines, excerptLine{Text: clip(line, width), Marked: alarming}); !alarmed && len(lines) > mostLogLines {
			lines, cut = lines[1:], true
		}
	}
	if cut {
		return slices.Insert(lines, 0, excerptLine{Text: ellipsis})
	}
	return lines
}

// timeOf reads a line's time. MariaDB and MySQL 5.6 write whole seconds in a zone
// that they do not name: the first line, written as the run began, gives it away.
func (w *logWindow) timeOf(line string) (at time.Time, precision time.Duration, ok bool) {
	word, _, _ := strings.Cut(line, " ")
	if at, err := time.Parse(time.RFC3339Nano, word); err == nil {
		return at, time.Microsecond, true
	}
	stamp := line[:min(len(line), len(time.DateTime))]
	at, err := time.Parse(time.DateTime, strings.Replace(stamp, "  ", " 0", 1))
	if err != nil {
		return time.Time{}, 0, false
	}
	if w.zone == nil {
		w.zone = new(at.Sub(w.started).Round(15 * time.Minute))
	}
	return at.Add(-*w.zone), time.Second, true
}
