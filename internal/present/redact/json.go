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
	// proseKeys hold text from servers and users. Other keys may hold xachaos's own
	// terms, such as "commit", which must stay even if a user or a host has that name.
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
			return r.hidePasswordsAndPaths(value)
		}
	})
}

// RewriteStrings passes each string value of a JSON text through rewrite, with the nearest key above it.
// XIDs and rows are left alone.
func RewriteStrings(document []byte, rewrite func(key, value string) string) ([]byte, error) {
	decoder := json.NewDecoder(bytes.NewReader(document))
	decoder.UseNumber()

	var out []byte
	copied := 0          // out stands for document[:copied]
	keys := []string{""} // the current key of the top level, and of each open object
	for {
		previousEnd := int(decoder.InputOffset())
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return append(out, document[copied:]...), nil
		}
		if err != nil {
			return nil, err
		}
		end := int(decoder.InputOffset())

		switch token {
		case json.Delim('{'):
			keys = append(keys, "")
		case json.Delim('}'):
			keys = keys[:len(keys)-1]
		}
		text, isString := token.(string)
		if !isString {
			continue
		}
		if startsWithColon(document[end:]) {
			keys[len(keys)-1] = text
			continue
		}

		key := keys[len(keys)-1]
		if slices.Contains(exactKeys, key) {
			continue
		}
		changed := rewrite(key, text)
		if changed == text {
			continue
		}
		start := previousEnd + bytes.IndexByte(document[previousEnd:], '"')
		quoted, _ := json.Marshal(changed) // a string always encodes
		out = append(out, document[copied:start]...)
		out = append(out, quoted...)
		copied = end
	}
}

// startsWithColon reports whether the string that came before rest was a key.
func startsWithColon(rest []byte) bool {
	return bytes.HasPrefix(bytes.TrimLeft(rest, " \t\r\n"), []byte(":"))
}
