package redact

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"
)

var (
	// passwordArgument is one word of a command line, in which a password may hold anything.
	passwordArgument = regexp.MustCompile(`(?is)^([\w=-]*passw(?:or)?d=).+`)
	// exactKeys hold evidence that must match the binlogs byte for byte.
	exactKeys = []string{"xid", "xids", "prepared", "gtrid", "gtrid_hex", "rows"}
	// proseKeys hold text from servers and users. Other keys may hold a word of the vocabulary, which must stay.
	proseKeys = []string{
		"banner", "description", "detail", "error", "exit", "failure", "got", "log", "missed", "notes",
		"reason", "says", "statement", "summary", "unfinished", "want",
	}
)

// JSON redacts the strings of one of xachaos's documents, and leaves all other bytes as they are.
func (r *Redactor) JSON(document []byte) ([]byte, error) {
	return RewriteStrings(document, func(key, value string) string {
		switch {
		case key == "command":
			return r.Prose(passwordArgument.ReplaceAllString(value, "${1}"+Mask))
		case slices.Contains(proseKeys, key):
			return r.Prose(value)
		case strings.Contains(value, "/"):
			return r.Code(value)
		default:
			return r.hidePaths(value)
		}
	})
}

// RewriteStrings passes each string value of a JSON text through rewrite, with the nearest key above it.
// XIDs and rows are left alone.
func RewriteStrings(document []byte, rewrite func(key, value string) string) ([]byte, error) {
	var (
		out     []byte
		copied  int
		keys    = []string{""} // one for each open object, and one for the top
		decoder = json.NewDecoder(bytes.NewReader(document))
	)
	decoder.UseNumber()
	for {
		before := int(decoder.InputOffset())
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return append(out, document[copied:]...), nil
		} else if err != nil {
			return nil, err
		}
		end := int(decoder.InputOffset())
		switch text, isString := token.(string); {
		case token == json.Delim('{'):
			keys = append(keys, "")
		case token == json.Delim('}'):
			keys = keys[:len(keys)-1]
		case !isString:
		case bytes.HasPrefix(bytes.TrimLeft(document[end:], " \t\r\n"), []byte(":")):
			keys[len(keys)-1] = text
		case !slices.Contains(exactKeys, keys[len(keys)-1]):
			if changed := rewrite(keys[len(keys)-1], text); changed != text {
				quoted, _ := json.Marshal(changed) // a string always encodes
				start := before + bytes.IndexByte(document[before:], '"')
				out, copied = append(append(out, document[copied:start]...), quoted...), end
			}
		}
	}
}
