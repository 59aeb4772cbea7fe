// Package english words messages: counts, times and lists, and errors that offer the right name for a mistyped one.
package english

import (
	"fmt"
	"strings"
	"time"
)

// Count returns a number with its noun, such as "1 round" or "2 rounds".
func Count[N int | int64](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// Clock writes a time since the start of a run.
func Clock(at time.Duration) string { return fmt.Sprintf("%.3fs", at.Seconds()) }

// Some lists the first few items and counts the rest.
func Some(items []string) string {
	const shown = 4
	if len(items) <= shown {
		return strings.Join(items, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(items[:shown], ", "), len(items)-shown)
}
