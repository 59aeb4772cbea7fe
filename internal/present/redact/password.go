package redact

import (
	"regexp"
	"strings"
)

// passwordPatterns each have the text before a password as their first group, and that after it as their second.
var passwordPatterns = []*regexp.Regexp{
	// IDENTIFIED BY 'secret', PASSWORD('secret'), password='secret'
	regexp.MustCompile(`(?i)((?:identified(?: with \S+)? (?:by|as)(?: password)?|passw(?:or)?d\s*[=:(])\s*')(?:[^'\\\n]|\\.|'')+(')`),
	// The same in double quotes.
	regexp.MustCompile(`(?i)((?:identified(?: with \S+)? by|passw(?:or)?d\s*[=:(])\s*")(?:[^"\\\n]|\\.)+(")`),
	// '--password=secret' as a quoted word of a shell
	regexp.MustCompile(`(?i)((?:^|\s)'[\w-]*passw(?:or)?d=)(?:[^'\n]|'\\'')+(')`),
	// --password=secret, MYSQL_PWD=secret
	regexp.MustCompile(`(?i)((?:passw(?:or)?d|_pwd)=)[^\s'"]+()`),
	// password: secret, in YAML
	regexp.MustCompile(`(?im)(^\s*[\w-]*passw(?:or)?d: +)[^\s'"].*()`),
	// mysql://user:secret@host
	regexp.MustCompile(`(://[^\s:/@]*:)\S+(@)`),
	// user:secret@tcp(host)
	regexp.MustCompile(`((?:^|[\s='"])[\w.-]+:)[^\s/]\S*(@(?:tcp|unix)\()`),
}

func hidePasswords(text string) string {
	if !mayHoldPassword(text) {
		return text
	}
	for _, pattern := range passwordPatterns {
		text = pattern.ReplaceAllString(text, "${1}"+Mask+"${2}")
	}
	return text
}

// mayHoldPassword is a quick test that spares most lines of a log the patterns.
func mayHoldPassword(text string) bool {
	lower := strings.ToLower(text)
	return strings.Contains(lower, "passw") ||
		strings.Contains(lower, "_pwd") ||
		strings.Contains(lower, "identified") ||
		strings.Contains(lower, "@")
}
