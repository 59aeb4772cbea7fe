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
	// linesBeforeCrash leaves room for the crash itself after a life with many other errors.
	linesBeforeCrash = 3
)

var (
	tellingLine = regexp.MustCompile(`(?i)\[ERROR\]|\[FATAL\]|assertion|got signal|^Signal SIG|^Query \(|^Status: |unknown (suffix|variable|option)|^\S*(mysqld|mariadbd): `)
	crashLine   = regexp.MustCompile(`(?i)\[FATAL\]|assertion|got signal`)
	// A server starts in spite of these, with another value than the one asked for.
	adjustedSetting = regexp.MustCompile(`option '[^']+': .*(adjusted to|was not recognized|wasn't recognized)`)
	// These say that the host failed, and not the server.
	hostTrouble = regexp.MustCompile(`(?i)no space left|disk is full|disk quota|errno: 28\b|error number 28\b|address already in use|` +
		`too many open files|cannot allocate memory|can't create thread`)
)

// logLines returns the end of what the server has logged in its current life.
func (n *Node) logLines(since int64) []string {
	file, err := os.Open(n.logFile())
	if err != nil {
		return nil
	}
	defer func() { _ = file.Close() }()
	start := max(since, fileSize(n.logFile())-logTailBytes)
	text, _ := io.ReadAll(io.NewSectionReader(file, start, logTailBytes))
	return strings.FieldsFunc(string(text), func(r rune) bool { return r == '\n' })
}

func fileSize(path string) int64 {
	info, err := os.Stat(path)
	if err != nil {
		return 0
	}
	return info.Size()
}

// telling picks the lines that say why a server ended; failing that, its last words.
func telling(lines []string) []string {
	picked := matching(lines, tellingLine)
	if len(picked) == 0 {
		picked = slices.Clone(lines[max(0, len(lines)-3):])
	}
	if crash := slices.IndexFunc(picked, crashLine.MatchString); len(picked) > quotedLines {
		picked = picked[max(0, crash-linesBeforeCrash):]
	}
	picked = picked[:min(len(picked), quotedLines)]
	for i, line := range picked {
		picked[i] = xa.Printable(fmt.Sprintf("%.*s", quotedWidth, line))
	}
	return picked
}

func matching(lines []string, pattern *regexp.Regexp) []string {
	return slices.DeleteFunc(slices.Clone(lines), func(line string) bool { return !pattern.MatchString(line) })
}

func quote(lines []string) string { return "\n  " + strings.Join(lines, "\n  ") }

// namedIn returns the first of the settings whose name, or quoted value, is in the text.
func (s settings) namedIn(text string) (string, bool) {
	text = strings.ReplaceAll(strings.ToLower(text), "-", "_")
	for _, arg := range s.args() {
		name, value, _ := strings.Cut(strings.ReplaceAll(strings.ToLower(arg[2:]), "-", "_"), "=")
		if strings.Contains(text, plainName(name)) || (value != "" && strings.Contains(text, "'"+value+"'")) {
			return name + "=" + s[name], true
		}
	}
	return "", false
}
