// Package shell quotes text for a POSIX shell.
package shell

import (
	"regexp"
	"strings"
)

// needsNoQuotes matches a word in which no character is special to the shell.
var needsNoQuotes = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// Quote returns text as one word that the shell leaves as it is.
func Quote(text string) string {
	if needsNoQuotes.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}

// Join returns a command line with each word quoted if it needs to be.
func Join(words ...string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		quoted[i] = Quote(word)
	}
	return strings.Join(quoted, " ")
}
