package xa

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
)

// ParseXID reads `gtrid [, bqual [, formatID]]` from the start of s, with the
// parts as quoted strings, or hex or bit literals. It also returns the text after it.
func ParseXID(s string) (xid XID, rest string, err error) {
	gtrid, rest, err := parsePart(s)
	if err != nil {
		return XID{}, "", fmt.Errorf("gtrid of %.150q: %w", s, err)
	}
	xid = NewXID(gtrid)

	rest, hasBqual := strings.CutPrefix(rest, ",")
	if !hasBqual {
		return xid, rest, nil
	}
	xid.Bqual, rest, err = parsePart(rest)
	if err != nil {
		return XID{}, "", fmt.Errorf("bqual of %.150q: %w", s, err)
	}

	rest, hasFormat := strings.CutPrefix(rest, ",")
	if !hasFormat {
		return xid, rest, nil
	}
	number, rest := cutWord(rest)
	xid.FormatID, err = parseFormatID(number)
	if err != nil {
		return XID{}, "", fmt.Errorf("formatID of %.150q: not a number", s)
	}
	return xid, rest, nil
}

// parsePart reads a gtrid or a bqual from the start of s.
func parsePart(s string) (part, rest string, err error) {
	part, rest, err = parseLiteral(strings.TrimSpace(s))
	if err != nil {
		return "", "", err
	}
	if len(part) > maxPartBytes {
		return "", "", fmt.Errorf("longer than %d bytes", maxPartBytes)
	}
	return part, strings.TrimSpace(rest), nil
}

func parseFormatID(number string) (int64, error) {
	if digits, isHex := strings.CutPrefix(number, "0x"); isHex {
		return strconv.ParseInt(digits, 16, 64)
	}
	return strconv.ParseInt(number, 10, 64)
}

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

	verb = Verb(strings.ToLower(word))
	switch verb {
	case "begin":
		return Start, xid, true
	case Commit:
		option, _ := cutWord(rest)
		if strings.EqualFold(option, "ONE") {
			return OnePhase, xid, true
		}
		return Commit, xid, true
	case Start, End, Prepare, Rollback:
		return verb, xid, true
	default:
		return "", XID{}, false
	}
}

func skipComments(sql string) string {
	for {
		sql = strings.TrimSpace(sql)
		switch {
		case strings.HasPrefix(sql, "/*"):
			_, sql, _ = strings.Cut(sql, "*/")
		case strings.HasPrefix(sql, "-- "), strings.HasPrefix(sql, "#"):
			_, sql, _ = strings.Cut(sql, "\n")
		default:
			return sql
		}
	}
}

// cutWord splits off the leading run of letters, digits and minus signs.
func cutWord(s string) (word, rest string) {
	s = strings.TrimSpace(s)
	end := strings.IndexFunc(s, func(r rune) bool { return !isWordRune(r) })
	if end < 0 {
		return s, ""
	}
	return s[:end], strings.TrimSpace(s[end:])
}

func isWordRune(r rune) bool { return r == '-' || unicode.IsLetter(r) || unicode.IsDigit(r) }
