// Package redact takes passwords, and the names of a machine and its user, out
// of text that is about to be published.
package redact

import (
	"cmp"
	"maps"
	"net"
	"regexp"
	"slices"
	"strings"
)

// What stands in for what was taken out.
const (
	// Mask stands in for a password, or for text that may hold one.
	Mask       = "REDACTED"
	maskedHost = "HOST"
	maskedUser = "USER"
	maskedHome = "HOME"
	maskedDir  = "RUN_DIR"
)

var (
	// Each has the text before the password as its first group, and that after it as its second.
	passwords = []*regexp.Regexp{
		regexp.MustCompile(`(?i)((?:identified(?: with \S+)? (?:by|as)(?: password)?|passw(?:or)?d\s*[=:(])\s*')(?:[^'\\\n]|\\.|'')+(')`),
		regexp.MustCompile(`(?i)((?:identified(?: with \S+)? by|passw(?:or)?d\s*[=:(])\s*")(?:[^"\\\n]|\\.)+(")`),
		regexp.MustCompile(`(?i)((?:^|\s)'[\w-]*passw(?:or)?d=)(?:[^'\n]|'\\'')+(')`),
		regexp.MustCompile(`(?i)((?:passw(?:or)?d|_pwd)=)[^\s'"]+()`),
		regexp.MustCompile(`(?im)(^\s*[\w-]*passw(?:or)?d: +)[^\s'"].*()`),
		regexp.MustCompile(`(://[^\s:/@]*:)\S+(@)`),
		regexp.MustCompile(`((?:^|[\s='"])[\w.-]+:)[^\s/]\S*(@(?:tcp|unix)\()`),
	}
	// anyHome finds the home of whoever made the run, who may not be the one who publishes it.
	anyHome = regexp.MustCompile(`(^|[^\w./-])(?:/(?:home|Users)/[\w.@-]+|/root\b)`)
	// commonName identifies nobody, and is a word that servers and xachaos use for other things.
	commonName = regexp.MustCompile(`(?i)^(.?|root|user|admin|dev|test|localhost|127\.0\.0\.1|mysql|mysqld|mariadb|debian|ubuntu|linux|xachaos|db\d*)$`)
)

// Redactor rewrites text.
type Redactor struct {
	paths, names []swap
	anonymous    bool
}

type swap struct{ secret, mask string }

// New returns a Redactor that hides passwords and an identity.
func New(id Identity) *Redactor {
	var names []swap
	for _, host := range id.Hosts {
		names = append(names, swap{host, maskedHost})
		if short, _, _ := strings.Cut(host, "."); net.ParseIP(host) == nil {
			names = append(names, swap{short, maskedHost})
		}
	}
	for _, user := range id.Users {
		names = append(names, swap{user, maskedUser})
	}
	slices.SortStableFunc(names, func(a, b swap) int { return len(b.secret) - len(a.secret) })
	return &Redactor{
		anonymous: !id.IsZero(),
		paths:     slices.DeleteFunc([]swap{{id.Dir, maskedDir}, {id.Home, maskedHome}}, func(s swap) bool { return len(s.secret) < 2 }),
		names:     slices.DeleteFunc(names, func(s swap) bool { return commonName.MatchString(s.secret) }),
	}
}

// Prose redacts a log or a message, where a name may stand anywhere.
func (r *Redactor) Prose(text string) string {
	return r.hideNames(r.hidePaths(text), anywhere)
}

// Code redacts a script or a configuration. A name is replaced only where it is a value or part of one,
// so that a user called "port" breaks nothing.
func (r *Redactor) Code(text string) string {
	return r.hideNames(r.hidePaths(text), func(before string) bool {
		return strings.HasSuffix(before, ": ") || (before != "" && strings.ContainsAny(before[len(before)-1:], `=@/'"([`))
	})
}

func (r *Redactor) hidePaths(text string) string {
	if lower := strings.ToLower(text); strings.Contains(lower, "passw") || strings.Contains(lower, "_pwd") ||
		strings.Contains(lower, "identified") || strings.Contains(text, "@") {
		for _, pattern := range passwords {
			text = pattern.ReplaceAllString(text, "${1}"+Mask+"${2}")
		}
	}
	if !r.anonymous || !strings.Contains(text, "/") {
		return text
	}
	for _, path := range r.paths {
		text = path.apply(text, anywhere)
	}
	return anyHome.ReplaceAllString(text, "${1}"+maskedHome)
}

func (r *Redactor) hideNames(text string, where func(before string) bool) string {
	for _, name := range r.names {
		text = name.apply(text, where)
	}
	return text
}

// apply replaces the secret where it is a whole word.
func (s swap) apply(text string, where func(before string) bool) string {
	var out strings.Builder
	copied := 0
	for from := 0; ; {
		i := strings.Index(text[from:], s.secret)
		if i < 0 {
			return out.String() + text[copied:]
		}
		start, end := from+i, from+i+len(s.secret)
		if !inWord(text, start-1) && !inWord(text, end) && where(text[:start]) {
			out.WriteString(text[copied:start])
			out.WriteString(s.mask)
			copied = end
		}
		from = end
	}
}

func inWord(text string, i int) bool {
	if i < 0 || i >= len(text) {
		return false
	}
	c := text[i]
	return '0' <= c && c <= '9' || 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z'
}

// Rename replaces each name, where it is a whole word, with its alias. The longest name goes first.
func Rename(text string, aliases map[string]string) string {
	for _, name := range slices.SortedFunc(maps.Keys(aliases), func(a, b string) int { return cmp.Or(len(b)-len(a), strings.Compare(a, b)) }) {
		if name != "" {
			text = swap{name, aliases[name]}.apply(text, anywhere)
		}
	}
	return text
}

func anywhere(string) bool { return true }
