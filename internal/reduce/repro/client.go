package repro

import (
	"errors"
	"fmt"
	"strings"
)

// batchEscapes are what the clients do to a cell under --batch.
var batchEscapes = strings.NewReplacer("\x00", `\0`, "\t", `\t`, "\n", `\n`, `\`, `\\`)

// batchRow returns a row as the clients print it under --batch.
func batchRow(row []string) string {
	cells := make([]string, len(row))
	for i, cell := range row {
		cells[i] = batchEscapes.Replace(cell)
	}
	return strings.Join(cells, "\t")
}

// checkSendable refuses a statement that the command-line client would not pass to the server as it is.
func checkSendable(statement string) error {
	if err := findClientSyntax(statement); err != nil {
		return fmt.Errorf("the command-line client cannot send %.80q: %w", statement, err)
	}
	return nil
}

// findClientSyntax returns an error for the first thing that the client would read itself.
func findClientSyntax(statement string) error {
	if strings.ContainsRune(statement, 0) {
		return errors.New(`it holds a NUL byte; write \0 or a hex literal`)
	}
	for line := range strings.Lines(strings.ToLower(statement)) {
		fields := strings.Fields(line)
		if len(fields) > 0 && fields[0] == "delimiter" {
			return errors.New("DELIMITER is a command of the client")
		}
	}

	for rest := statement; rest != ""; {
		closed := true
		switch c := rest[0]; {
		case c == '\'' || c == '"' || c == '`':
			rest, closed = afterQuoted(rest)
		case strings.HasPrefix(rest, "/*!"), strings.HasPrefix(rest, "/*M!"):
			rest = rest[2:] // a versioned comment, which the client reads as SQL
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

// afterQuoted returns what follows the quoted string or name that text starts with.
func afterQuoted(text string) (rest string, closed bool) {
	quote := text[0]
	for i := 1; i < len(text); i++ {
		if text[i] == quote {
			return text[i+1:], true
		}
		if text[i] == '\\' && quote != '`' {
			i++
		}
	}
	return "", false
}
