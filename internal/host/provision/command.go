package provision

import (
	"context"
	"io"
	"os/exec"
	"runtime"
	"strings"
	"time"
)

const (
	// maxOutput bounds what is kept of a program that may be anything.
	maxOutput = 1 << 20
	// quotedLines is how much of a program's output an error shows.
	quotedLines = 12
	// quotedLineBytes is how much it shows of each line.
	quotedLineBytes = 400
)

// A command is a short-lived child that never outlives its context or this process.
type command struct {
	argv  []string
	env   []string // nil inherits the caller's
	dir   string
	stdin io.Reader
}

// run returns what the command printed on both streams, also when it fails.
func (c command) run(ctx context.Context) (string, error) {
	var output boundedBuffer
	cmd := exec.CommandContext(ctx, c.argv[0], c.argv[1:]...)
	cmd.Env = c.env
	cmd.Dir = c.dir
	cmd.Stdin = c.stdin
	cmd.Stdout = &output
	cmd.Stderr = &output
	cmd.WaitDelay = 2 * time.Second
	confine(cmd)

	// Linux sends the parent-death signal when the starting thread ends.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	err := cmd.Run()
	if err != nil && ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	return string(output), err
}

// boundedBuffer drops what is written after its first maxOutput bytes.
type boundedBuffer []byte

func (b *boundedBuffer) Write(p []byte) (int, error) {
	room := maxOutput - len(*b)
	*b = append(*b, p[:min(len(p), room)]...)
	return len(p), nil
}

// quote formats the last lines of output for the end of an error message.
func quote(output string) string {
	lines := strings.FieldsFunc(output, func(r rune) bool { return r == '\n' || r == '\r' })
	first := max(len(lines)-quotedLines, 0)
	var text strings.Builder
	for _, line := range lines[first:] {
		shown := line[:min(len(line), quotedLineBytes)]
		text.WriteString("\n    " + strings.ToValidUTF8(shown, "?"))
	}
	return text.String()
}
