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
	var best *candidate
	for _, name := range valid {
		lower := strings.ToLower(name)
		c := candidate{
			name:      name,
			edits:     levenshtein.ComputeDistance(word, lower),
			hasPrefix: strings.HasPrefix(lower, word),
		}
		if best == nil || c.beats(*best) {
			best = &c
		}
	}

	if best == nil {
		return ""
	}
	return best.name
}

// candidate is a valid name, compared with a mistyped word.
type candidate struct {
	name      string
	edits     int
	hasPrefix bool // the name starts with the word
}

func (c candidate) beats(other candidate) bool {
	if c.hasPrefix != other.hasPrefix {
		return c.hasPrefix
	}
	return c.edits < other.edits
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
