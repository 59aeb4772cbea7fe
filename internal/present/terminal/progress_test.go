package terminal_test

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/xachaos/xachaos/internal/present/terminal"
)

// A log, such as that of a CI job, gets every note, a status every ten seconds, and no escape codes.
func TestProgressWithoutATerminal(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		progress := terminal.NewProgress(&out)

		progress.Status("too early")
		progress.Note("a note\nof two lines")
		time.Sleep(10 * time.Second)
		progress.Status("due\nnow")
		time.Sleep(9 * time.Second)
		progress.Status("too soon")
		time.Sleep(time.Second)
		progress.Status("due again")
		progress.Close()

		equal(t, out.String(), `
a note
of two lines
due\x0anow
due again
`)
	})
}
