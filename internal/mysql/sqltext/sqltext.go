// Package sqltext answers coarse questions about a statement from its text.
//
// It is no parser. What a statement wrote is learnt from the server; the text only
// says when to ask, and which of a script's own doings can explain a disagreement.
package sqltext

import (
	"regexp"
	"slices"
	"strings"
)

// Words is a statement as its words, in upper case. Comments and string literals are left out.
// The content of a comment that the server executes, such as /*!50700 ... */, is kept.
type Words []string

var (
	// token matches, in this order: the start of an executable comment, a comment, a string, a quoted name, a word.
	token = regexp.MustCompile(`(?s)/\*M?!\d*|/\*.*?\*/|(?:--\s|#)[^\n]*` +
		`|'(?:[^'\\]|\\.|'')*'|"(?:[^"\\]|\\.|"")*"` +
		"|`(?:[^`]|``)*`" + `|[\pL\pN_$]+`)
	word = regexp.MustCompile(`[\pL\pN_$]+`)
)

// Split returns the words of a statement. A name in backticks is one word.
func Split(statement string) Words {
	var words Words
	for _, text := range token.FindAllString(statement, -1) {
		switch text[0] {
		case '/', '-', '#', '\'', '"':
		case '`':
			name := strings.ReplaceAll(text[1:len(text)-1], "``", "`")
			words = append(words, strings.ToUpper(name))
		default:
			words = append(words, strings.ToUpper(text))
		}
	}
	return words
}

// SplitAll is Split with the words inside strings and comments too. A string may be run, by PREPARE or EXECUTE IMMEDIATE.
func SplitAll(text string) Words {
	return word.FindAllString(strings.ToUpper(text), -1)
}

// StartsWith reports whether the statement begins with one of the phrases, such as "SHOW" or "XA RECOVER".
func (w Words) StartsWith(phrases ...string) bool {
	for _, phrase := range phrases {
		wanted := strings.Fields(phrase)
		if len(w) >= len(wanted) && slices.Equal(w[:len(wanted)], wanted) {
			return true
		}
	}
	return false
}

// Has reports whether one of the phrases stands anywhere in the statement.
func (w Words) Has(phrases ...string) bool {
	for _, phrase := range phrases {
		wanted := strings.Fields(phrase)
		for i := 0; i+len(wanted) <= len(w); i++ {
			if slices.Equal(w[i:i+len(wanted)], wanted) {
				return true
			}
		}
	}
	return false
}

// HasPrefixed reports whether a word starts with one of the prefixes.
func (w Words) HasPrefixed(prefixes ...string) bool {
	for _, prefix := range prefixes {
		if slices.ContainsFunc(w, func(word string) bool { return strings.HasPrefix(word, prefix) }) {
			return true
		}
	}
	return false
}

// ReturnsRows reports whether the statement may have a result set.
func (w Words) ReturnsRows() bool {
	reads := w.StartsWith("SELECT", "SHOW", "WITH", "TABLE", "VALUES", "DESC", "DESCRIBE", "EXPLAIN", "HANDLER", "XA RECOVER", "CHECKSUM")
	return reads || w.Maintains() || w.StartsWith("CHECK", "CALL", "EXECUTE") || w.Has("RETURNING")
}

// Maintains reports whether the statement looks after tables and leaves their rows and columns as they are.
func (w Words) Maintains() bool { return w.StartsWith("OPTIMIZE", "ANALYZE", "REPAIR") }

// MayDefine reports whether the statement may create, change or drop a table. Functions and triggers cannot.
func (w Words) MayDefine() bool { return w.Has("CREATE", "ALTER", "DROP", "RENAME", "CALL", "EXECUTE") }

// LocksTables reports whether the statement takes table or global locks that outlast it.
func (w Words) LocksTables() bool {
	flushes := w.StartsWith("FLUSH") && w.Has("READ LOCK", "FOR EXPORT")
	return flushes || w.StartsWith("LOCK", "BACKUP")
}

// EndsTransaction reports whether the statement is a plain COMMIT or ROLLBACK, and which.
func (w Words) EndsTransaction() (commits, rollsBack bool) {
	return w.StartsWith("COMMIT"), w.StartsWith("ROLLBACK") && !w.Has("TO")
}
