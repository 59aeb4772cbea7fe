package cluster

import (
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

const (
	logTailBytes = 256 << 10
	quotedLines  = 8
	quotedWidth  = 1000 // InnoDB dumps a whole page on one line
	// linesBeforeCrash leaves room in a quotation for the crash itself, however many errors came before it.
	linesBeforeCrash = 3
	// lastLines are quoted from a log that has no error.
	lastLines = 3
)

var (
	errorLine = regexp.MustCompile(`(?i)\[ERROR\]|\[FATAL\]|assertion|got signal|^Signal SIG|^Query \(|^Status: |unknown (suffix|variable|option)|^\S*(mysqld|mariadbd): `)
	crashLine = regexp.MustCompile(`(?i)\[FATAL\]|assertion|got signal`)
	// A server starts in spite of these, with another value than the one asked for.
	adjustedSetting = regexp.MustCompile(`option '[^']+': .*(adjusted to|was not recognized|wasn't recognized)`)
	// These say that the host failed, and not the server.
	hostTrouble = regexp.MustCompile(`(?i)no space left|disk is full|disk quota|errno: 28\b|error number 28\b|address already in use|` +
		`too many open files|cannot allocate memory|can't create thread`)
)

// logLines returns the end of what the server has logged since an offset.
func (n *Node) logLines(since int64) []string {
	file, err := os.Open(n.logFile())
	if err != nil {
		return nil
	}
	defer func() { _ = file.Close() }()
	start := max(since, fileSize(n.logFile())-logTailBytes)
	text, _ := io.ReadAll(io.NewSectionReader(file, start, logTailBytes)) // what could be read is still worth quoting
	return strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' })
}

func fileSize(path string) int64 {
	info, err := os.Stat(path)
	if err != nil {
		return 0
	}
	return info.Size()
}

// causeLines picks the lines that say why a server ended, or else its last ones.
func causeLines(lines []string) []string {
	picked := matching(lines, errorLine)
	if len(picked) == 0 {
		picked = slices.Clone(lines[max(0, len(lines)-lastLines):])
	}
	if len(picked) > quotedLines {
		crash := slices.IndexFunc(picked, crashLine.MatchString)
		picked = picked[max(0, crash-linesBeforeCrash):]
	}
	picked = picked[:min(len(picked), quotedLines)]
	for i, line := range picked {
		picked[i] = xa.Printable(fmt.Sprintf("%.*s", quotedWidth, line))
	}
	return picked
}

func matching(lines []string, pattern *regexp.Regexp) []string {
	var matches []string
	for _, line := range lines {
		if pattern.MatchString(line) {
			matches = append(matches, line)
		}
	}
	return matches
}

// quoteLog indents the causeLines, to follow a colon in an error.
func quoteLog(lines []string) string { return "\n  " + strings.Join(causeLines(lines), "\n  ") }
