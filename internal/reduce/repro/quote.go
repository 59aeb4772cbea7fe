package repro

import (
	"errors"
	"fmt"
	"strings"

	"github.com/xachaos/xachaos/internal/text/shell"
	"github.com/xachaos/xachaos/xa"
)

// word quotes text for bash, on one line and with no byte that could drive a terminal. Text must hold no NUL.
func word(text string) string {
	switch printable := xa.Printable(text) == text; {
	case printable && strings.Contains(text, "'") && !strings.ContainsAny(text, "\"$`\\!"):
		return `"` + text + `"`
	case printable:
		return shell.Quote(text)
	default:
		return "$'" + xa.Printable(strings.NewReplacer(`\`, `\\`, `'`, `\'`).Replace(text)) + "'"
	}
}

func words(texts ...string) string {
	quoted := make([]string, len(texts))
	for i, text := range texts {
		quoted[i] = word(text)
	}
	return strings.Join(quoted, " ")
}

// batchEscapes are what the clients do to a cell under --batch.
var batchEscapes = strings.NewReplacer("\x00", `\0`, "\t", `\t`, "\n", `\n`, `\`, `\\`)

// sendable refuses a statement that the command-line client would not pass to the server as it is.
func sendable(statement string) error {
	if err := clientTrouble(statement); err != nil {
		return fmt.Errorf("the command-line client cannot send %.80q: %w", statement, err)
	}
	return nil
}

func clientTrouble(statement string) error {
	if strings.ContainsRune(statement, 0) {
		return errors.New(`it holds a NUL byte; write \0 or a hex literal`)
	}
	for line := range strings.Lines(strings.ToLower(statement)) {
		if fields := strings.Fields(line); len(fields) > 0 && fields[0] == "delimiter" {
			return errors.New("DELIMITER is a command of the client")
		}
	}
	for rest := statement; rest != ""; {
		closed := true
		switch c := rest[0]; {
		case c == '\'' || c == '"' || c == '`':
			rest, closed = afterQuoted(rest)
		case strings.HasPrefix(rest, "/*!"), strings.HasPrefix(rest, "/*M!"):
			rest = rest[2:] // the client reads on as in SQL
		case strings.HasPrefix(rest, "/*"):
			_, rest, closed = strings.Cut(rest[2:], "*/")
		case c == '#', strings.HasPrefix(rest, "-- "), strings.HasPrefix(rest, "--\t"):
			_, rest, _ = strings.Cut(rest, "\n")
		case c == '\\' && !strings.HasPrefix(rest, `\N`):
			return errors.New("a backslash outside quotes is a command of the client")
		default:
			rest = rest[1:]
		}
		if !closed {
			return errors.New("a quote or a comment is not closed")
		}
	}
	return nil
}

func afterQuoted(text string) (rest string, closed bool) {
	for i := 1; i < len(text); i++ {
		if text[i] == text[0] {
			return text[i+1:], true
		}
		if text[i] == '\\' && text[0] != '`' {
			i++
		}
	}
	return "", false
}
