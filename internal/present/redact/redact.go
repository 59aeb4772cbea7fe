// Package redact takes passwords, and the names of a machine and its user, out
// of text that is about to be published.
package redact

import (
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
	// anyHome finds the home of whoever made the run, who may not be the one who publishes it.
	anyHome = regexp.MustCompile(`(^|[^\w./-])(?:/(?:home|Users)/[\w.@-]+|/root\b)`)
	// commonName identifies nobody, and is a word that servers and xachaos use for other things.
	commonName = regexp.MustCompile(`(?i)^(.?|root|user|admin|dev|test|localhost|127\.0\.0\.1|mysql|mysqld|mariadb|debian|ubuntu|linux|xachaos|db\d*)$`)
)

// Redactor rewrites text.
type Redactor struct {
	paths       []replacement
	names       []replacement // the longest first, so that a host's full name goes before its short one
	hasIdentity bool
}

// New returns a Redactor that hides passwords and an identity.
func New(id Identity) *Redactor {
	r := &Redactor{hasIdentity: !id.IsZero()}
	r.addPath(id.Dir, maskedDir)
	r.addPath(id.Home, maskedHome)

	for _, host := range id.Hosts {
		r.addName(host, maskedHost)
		if net.ParseIP(host) == nil {
			short, _, _ := strings.Cut(host, ".")
			r.addName(short, maskedHost)
		}
	}
	for _, user := range id.Users {
		r.addName(user, maskedUser)
	}
	slices.SortStableFunc(r.names, func(a, b replacement) int { return len(b.old) - len(a.old) })
	return r
}

func (r *Redactor) addPath(path, mask string) {
	if len(path) > 1 { // neither empty nor "/"
		r.paths = append(r.paths, replacement{old: path, new: mask})
	}
}

func (r *Redactor) addName(name, mask string) {
	if !commonName.MatchString(name) {
		r.names = append(r.names, replacement{old: name, new: mask})
	}
}

// Prose redacts a log or a message, where a name may stand anywhere.
func (r *Redactor) Prose(text string) string {
	return r.hideNames(r.hidePasswordsAndPaths(text), anywhere)
}

// Code redacts a script or a configuration. A name is replaced only where it is a value or part of one,
// so that a user called "port" breaks nothing.
func (r *Redactor) Code(text string) string {
	return r.hideNames(r.hidePasswordsAndPaths(text), inValue)
}

func (r *Redactor) hidePasswordsAndPaths(text string) string {
	text = hidePasswords(text)
	if !r.hasIdentity || !strings.Contains(text, "/") {
		return text
	}
	for _, path := range r.paths {
		text = path.apply(text, anywhere)
	}
	return anyHome.ReplaceAllString(text, "${1}"+maskedHome)
}

func (r *Redactor) hideNames(text string, where placeFilter) string {
	for _, name := range r.names {
		text = name.apply(text, where)
	}
	return text
}
