package textfile

import "regexp"

// passwordPrompts matches what mysql -p, mysqlsh, sudo and ssh ask, and the stars that some echo.
var passwordPrompts = regexp.MustCompile(`(?i)^(?:(?:Enter password|Password|\[sudo\] password for [^\s:]+|[^\s:]+'s password|` +
	`Please provide the password for '[^']*'): ?(?:\*+(?:\r?\n|$))?)+`)

// CutPasswordPrompt removes the prompts from the start of a line. A client that has no
// terminal prints them into its output, with no line end before the first line of the result.
func CutPasswordPrompt(line []byte) []byte {
	return line[len(passwordPrompts.Find(line)):]
}
