package repro

import (
	"strings"

	"github.com/xachaos/xachaos/internal/text/shell"
	"github.com/xachaos/xachaos/xa"
)

// word quotes text for bash, on one line and with no byte that could drive a terminal. Text must hold no NUL.
func word(text string) string {
	if xa.Printable(text) != text {
		escaped := strings.NewReplacer(`\`, `\\`, `'`, `\'`).Replace(text)
		return "$'" + xa.Printable(escaped) + "'"
	}

	// SQL is full of single quotes, and reads best inside double ones.
	safeInDoubleQuotes := !strings.ContainsAny(text, "\"$`\\!")
	if strings.Contains(text, "'") && safeInDoubleQuotes {
		return `"` + text + `"`
	}
	return shell.Quote(text)
}

func words(texts ...string) string {
	quoted := make([]string, len(texts))
	for i, text := range texts {
		quoted[i] = word(text)
	}
	return strings.Join(quoted, " ")
}
