// Package english helps to word messages: counts, times and lists, and errors
// that suggest the right name for a mistyped one.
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

// Clock formats a time since the start of a run, such as "1.250s".
func Clock(at time.Duration) string { return fmt.Sprintf("%.3fs", at.Seconds()) }

// Some lists the first few items and counts the rest, such as "a, b, c, d and 3 more".
func Some(items []string) string {
	const shown = 4
	if len(items) <= shown {
		return strings.Join(items, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(items[:shown], ", "), len(items)-shown)
}

// Names returns typed names as plain strings.
func Names[T ~string](typed []T) []string {
	names := make([]string, len(typed))
	for i, name := range typed {
		names[i] = string(name)
	}
	return names
}
