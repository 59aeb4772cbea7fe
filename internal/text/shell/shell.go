// Package shell quotes text for a POSIX shell.
package shell

import (
	"regexp"
	"strings"
)

var harmless = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// Quote returns text as one word that the shell leaves as it is.
func Quote(text string) string {
	if harmless.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}

// Join returns a command line.
func Join(words ...string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		quoted[i] = Quote(word)
	}
	return strings.Join(quoted, " ")
}
