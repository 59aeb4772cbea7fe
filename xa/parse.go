package xa

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"
)

// ParseXID reads `gtrid [, bqual [, formatID]]` from the start of s, with the
// parts as quoted strings, or hex or bit literals. It also returns the text after it.
func ParseXID(s string) (xid XID, rest string, err error) {
	xid.FormatID = 1
	if xid.Gtrid, rest, err = parsePart(s); err != nil {
		return XID{}, "", fmt.Errorf("gtrid of %.150q: %w", s, err)
	}
	rest, more := strings.CutPrefix(rest, ",")
	if !more {
		return xid, rest, nil
	}
	if xid.Bqual, rest, err = parsePart(rest); err != nil {
		return XID{}, "", fmt.Errorf("bqual of %.150q: %w", s, err)
	}
	if rest, more = strings.CutPrefix(rest, ","); !more {
		return xid, rest, nil
	}
	number, rest := cutWord(rest)
	base := 10
	if digits, ok := strings.CutPrefix(number, "0x"); ok {
		number, base = digits, 16
	}
	if xid.FormatID, err = strconv.ParseInt(number, base, 64); err != nil {
		return XID{}, "", fmt.Errorf("formatID of %.150q: not a number", s)
	}
	return xid, rest, nil
}

func parsePart(s string) (part, rest string, err error) {
	s = strings.TrimSpace(s)
	switch {
	case strings.HasPrefix(s, "0x"):
		digits, after := cutWord(s[2:])
		part, err = decodeHex(strings.Repeat("0", len(digits)%2) + digits)
		rest = after
	case strings.HasPrefix(s, "X'"), strings.HasPrefix(s, "x'"):
		if part, rest, err = parseQuoted(s[1:]); err == nil {
			part, err = decodeHex(part)
		}
	case strings.HasPrefix(s, "0b"):
		digits, after := cutWord(s[2:])
		part, err = decodeBits(digits)
		rest = after
	case strings.HasPrefix(s, "b'"), strings.HasPrefix(s, "B'"):
		if part, rest, err = parseQuoted(s[1:]); err == nil {
			part, err = decodeBits(part)
		}
	case strings.HasPrefix(s, "'"), strings.HasPrefix(s, `"`):
		part, rest, err = parseQuoted(s)
	default:
		err = errors.New("want a quoted string or a hex literal")
	}
	if err == nil && len(part) > maxPart {
		err = fmt.Errorf("longer than %d bytes", maxPart)
	}
	return part, strings.TrimSpace(rest), err
}

func decodeHex(digits string) (string, error) {
	raw, err := hex.DecodeString(digits)
	return string(raw), err
}

func decodeBits(digits string) (string, error) {
	var raw []byte
	for digits = strings.Repeat("0", (8-len(digits)%8)%8) + digits; digits != ""; digits = digits[8:] {
		b, err := strconv.ParseUint(digits[:8], 2, 8)
		if err != nil {
			return "", err
		}
		raw = append(raw, byte(b))
	}
	return string(raw), nil
}

// escapes are the backslash sequences of a MySQL string; any other stands for its second byte.
var escapes = map[byte]string{'0': "\x00", 'b': "\b", 'n': "\n", 'r': "\r", 't': "\t", 'Z': "\x1a", '%': `\%`, '_': `\_`}

func parseQuoted(s string) (text, rest string, err error) {
	var out strings.Builder
	for i := 1; i < len(s); i++ {
		last := i+1 == len(s)
		switch {
		case s[i] == '\\' && !last:
			i++
			if escaped, ok := escapes[s[i]]; ok {
				out.WriteString(escaped)
				continue
			}
		case s[i] == s[0] && (last || s[i+1] != s[0]):
			return out.String(), s[i+1:], nil
		case s[i] == s[0]:
			i++
		}
		out.WriteByte(s[i])
	}
	return "", "", errors.New("no closing quote")
}

// cutWord splits off the leading run of letters, digits and minus signs.
func cutWord(s string) (word, rest string) {
	s = strings.TrimSpace(s)
	end := strings.IndexFunc(s, func(r rune) bool { return r != '-' && !unicode.IsLetter(r) && !unicode.IsDigit(r) })
	if end < 0 {
		return s, ""
	}
	return s[:end], strings.TrimSpace(s[end:])
}

// Verb is what a statement asks of a branch.
type Verb string

// The verbs. LocalCommit is a plain COMMIT, outside XA.
const (
	Start       Verb = "start"
	End         Verb = "end"
	Prepare     Verb = "prepare"
	Commit      Verb = "commit"
	OnePhase    Verb = "one-phase"
	Rollback    Verb = "rollback"
	LocalCommit Verb = "local-commit"
)

// SQL returns the statement that applies v to xid.
func (v Verb) SQL(xid XID) string {
	switch v {
	case OnePhase:
		return "XA COMMIT " + xid.SQL() + " ONE PHASE"
	case LocalCommit:
		return v.Statement()
	default:
		return v.Statement() + " " + xid.SQL()
	}
}

// Statement returns the words of v's statement, without an XID.
func (v Verb) Statement() string {
	switch v {
	case OnePhase:
		return "XA COMMIT ONE PHASE"
	case LocalCommit:
		return "COMMIT"
	default:
		return "XA " + strings.ToUpper(string(v))
	}
}

// Commits reports whether v makes a branch's writes visible.
func (v Verb) Commits() bool { return v == Commit || v == OnePhase || v == LocalCommit }

// ParseStatement recognises an XA statement that names a branch, in any letter
// case and after any leading comments.
func ParseStatement(sql string) (verb Verb, xid XID, ok bool) {
	keyword, rest := cutWord(skipComments(sql))
	if !strings.EqualFold(keyword, "XA") {
		return "", XID{}, false
	}
	word, rest := cutWord(rest)
	xid, rest, err := ParseXID(rest)
	if err != nil {
		return "", XID{}, false
	}
	switch verb = Verb(strings.ToLower(word)); verb {
	case "begin":
		return Start, xid, true
	case Commit:
		if option, _ := cutWord(rest); strings.EqualFold(option, "ONE") {
			verb = OnePhase
		}
		return verb, xid, true
	case Start, End, Prepare, Rollback:
		return verb, xid, true
	default:
		return "", XID{}, false
	}
}

func skipComments(sql string) string {
	for {
		switch sql = strings.TrimSpace(sql); {
		case strings.HasPrefix(sql, "/*"):
			_, sql, _ = strings.Cut(sql, "*/")
		case strings.HasPrefix(sql, "-- "), strings.HasPrefix(sql, "#"):
			_, sql, _ = strings.Cut(sql, "\n")
		default:
			return sql
		}
	}
}
