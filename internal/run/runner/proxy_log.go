package runner

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/xachaos/xachaos/internal/evidence/decisionlog"
	"github.com/xachaos/xachaos/xa"
)

// proxyLog follows the files in which a proxy logs its decisions, and gives each round the lines that are new.
type proxyLog struct {
	asked   string           // the pattern as the scenario has it
	pattern string           // the same, resolved
	taken   map[string]int64 // how many bytes of each file belong to earlier rounds, or to before the run
}

// newProxyLog starts to follow the files that match a pattern. A relative pattern is looked for in workDir, if there is one.
func newProxyLog(pattern, workDir string) *proxyLog {
	l := &proxyLog{asked: pattern, pattern: pattern, taken: map[string]int64{}}
	if workDir != "" && !filepath.IsAbs(pattern) {
		l.pattern = filepath.Join(workDir, pattern)
	}

	paths, _ := filepath.Glob(l.pattern) // takeDecisions reports a bad pattern
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil {
			l.taken[path] = info.Size()
		}
	}
	return l
}

// takeDecisions copies the new lines into dir, as evidence, and returns the decisions in the copies.
func (l *proxyLog) takeDecisions(dir string) ([]xa.Decision, error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, err
	}
	paths, err := filepath.Glob(l.pattern)
	if err != nil {
		return nil, err
	}
	if len(paths) == 0 {
		return nil, fmt.Errorf("no file matches %s", l.asked)
	}

	var copies []string
	for _, path := range paths {
		lines, err := l.takeLines(path)
		if err != nil {
			return nil, err
		}
		if len(lines) == 0 {
			continue
		}
		copied := filepath.Join(dir, filepath.Base(path))
		if err := os.WriteFile(copied, lines, 0o644); err != nil {
			return nil, err
		}
		copies = append(copies, copied)
	}
	return decisionlog.Read(copies)
}

// takeLines returns the whole lines that a file has gained. One that has shrunk is read from its start.
func (l *proxyLog) takeLines(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}

	start := l.taken[path]
	if info.Size() < start {
		start = 0
	}
	text, err := io.ReadAll(io.NewSectionReader(file, start, info.Size()-start))
	lines := text[:bytes.LastIndexByte(text, '\n')+1]
	l.taken[path] = start + int64(len(lines))
	return lines, err
}
