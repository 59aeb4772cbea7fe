package english

import (
	"errors"
	"fmt"
	"strings"

	"github.com/agnivade/levenshtein"
)

// maxListed is the longest list of valid names that still helps in an error.
const maxListed = 15

// Nearest returns the valid name with the fewest edits from word, ignoring
// letter case. A name that starts with word beats one that does not, and the
// earlier name wins a tie. It returns "" only if valid is empty.
func Nearest(word string, valid []string) string {
	word = strings.ToLower(word)
	var (
		best         string
		bestDistance = -1
		bestExtends  bool
	)
	for _, name := range valid {
		lower := strings.ToLower(name)
		distance := levenshtein.ComputeDistance(word, lower)
		extends := strings.HasPrefix(lower, word)
		if bestDistance < 0 || (extends && !bestExtends) || (extends == bestExtends && distance < bestDistance) {
			best, bestDistance, bestExtends = name, distance, extends
		}
	}
	return best
}

// Unknown returns the error for a word that is not among the valid names of
// its kind, such as
//
//	unknown fault "kil": did you mean "kill"? (valid: kill, pause, restart)
//
// A long list of names is left out.
func Unknown(what, word string, valid []string) error {
	text := fmt.Sprintf("unknown %s %q", what, word)
	if len(valid) > 0 {
		text += fmt.Sprintf(": did you mean %q?", Nearest(word, valid))
	}
	if len(valid) > 0 && len(valid) <= maxListed {
		text += " (valid: " + strings.Join(valid, ", ") + ")"
	}
	return errors.New(text)
}

// Names returns typed names as plain strings.
func Names[T ~string](typed []T) []string {
	names := make([]string, len(typed))
	for i, name := range typed {
		names[i] = string(name)
	}
	return names
}
