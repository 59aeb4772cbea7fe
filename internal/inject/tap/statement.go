package tap

import (
	"regexp"
	"strconv"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

// statement is what matters of one SQL statement. For most, that is nothing.
type statement struct {
	verb xa.Verb // of an XA statement that names a branch
	xid  xa.XID
	// scans is set on XA RECOVER.
	scans bool
	// strange is the text of an XA statement that is not understood.
	strange string
	// transfer is set on an insert into the ledger.
	transfer uint64
}

// ledgerInsert also fits the statement as a proxy rewrites it, with a schema and with quotes.
var ledgerInsert = regexp.MustCompile(`(?is)^insert\b[^(]*\bledger\W+transfer\b[^)]*\)\s*values\s*\(\s*'?(\d+)`)

// parseRequest returns an entry for each statement that the server will answer.
func parseRequest(sql string) []statement {
	var statements []statement
	for sql != "" {
		var text string
		text, sql = cutStatement(sql)
		statements = append(statements, parseStatement(text))
		sql = strings.TrimSpace(sql)
	}
	return statements
}

func parseStatement(text string) statement {
	text = strings.TrimSpace(text)
	switch {
	case beginsWith(text, "insert"):
		match := ledgerInsert.FindStringSubmatch(text)
		if match == nil {
			return statement{}
		}
		transfer, _ := strconv.ParseUint(match[1], 10, 64) // too large a number names no transfer
		return statement{transfer: transfer}
	case !beginsWith(text, "xa"):
		return statement{}
	case beginsWith(strings.TrimSpace(text[len("xa"):]), "recover"):
		return statement{scans: true}
	}

	verb, xid, ok := xa.ParseStatement(text)
	if !ok {
		return statement{strange: text}
	}
	return statement{verb: verb, xid: xid}
}

func beginsWith(text, word string) bool {
	return len(text) >= len(word) && strings.EqualFold(text[:len(word)], word)
}

// cutStatement returns the text up to the first semicolon outside quotes, with a space for each comment.
func cutStatement(sql string) (text, rest string) {
	if !strings.ContainsAny(sql, ";/#") && !strings.Contains(sql, "--") {
		return sql, ""
	}
	var out strings.Builder
	for sql != "" {
		switch {
		case sql[0] == ';':
			return out.String(), sql[1:]
		case strings.HasPrefix(sql, "/*!"), strings.HasPrefix(sql, "/*M!"):
			// The server runs what such a comment holds after its version number.
			var code string
			code, sql, _ = strings.Cut(sql, "*/")
			out.WriteString(" " + strings.TrimLeft(code, "/*M!0123456789") + " ")
		case strings.HasPrefix(sql, "/*"):
			_, sql, _ = strings.Cut(sql[2:], "*/")
			out.WriteByte(' ')
		case sql[0] == '#', strings.HasPrefix(sql, "-- "):
			_, sql, _ = strings.Cut(sql, "\n")
			out.WriteByte(' ')
		default:
			size := tokenSize(sql)
			out.WriteString(sql[:size])
			sql = sql[size:]
		}
	}
	return out.String(), ""
}

// tokenSize returns the length of the quoted text that sql begins with, or else 1.
func tokenSize(sql string) int {
	quote := sql[0]
	if quote != '\'' && quote != '"' && quote != '`' {
		return 1
	}
	for i := 1; i < len(sql); i++ {
		switch {
		case sql[i] == quote:
			return i + 1
		case sql[i] == '\\' && quote != '`':
			i++
		}
	}
	return len(sql)
}
