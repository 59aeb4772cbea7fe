package bundle

import (
	"regexp"
	"strings"

	"github.com/xachaos/xachaos/internal/audit"
	"github.com/xachaos/xachaos/internal/evidence/xarecover"
	"github.com/xachaos/xachaos/internal/present/redact"
)

var (
	// The errors of a live audit name accounts and addresses.
	account    = regexp.MustCompile(`'[^'\s]*'@'[^'\s]*'|'[^'\s@]+@[^'\s]+'`)
	address    = regexp.MustCompile(`(\b(?:tcp|udp|lookup|server on) '?)[\w.:\[\]>-]*[\w\]]|\b\d{1,3}(?:\.\d{1,3}){3}\b`)
	quotedHost = regexp.MustCompile(`(?i)(\bhost ')[^']*`)
	// A saved failure of XA RECOVER is whatever a client or a shell printed, so only its error number is safe.
	savedFailure = regexp.MustCompile(`(?s)(` + regexp.QuoteMeta(xarecover.ErrFailed.Error()) + `)(?:(: ERROR \d+)|: ).*`)
	// An applier's error may quote a row, or the statement that wrote it.
	quotedEntry     = regexp.MustCompile(`(?s)(Duplicate entry ').*(' for key)`)
	quotedStatement = regexp.MustCompile(`(?s)(Query: ')(?:[^X]|X[^A]).*()`)
)

// redactAuditString redacts one string of an audit's evidence file. source is the path that the audit read from.
func (s *stage) redactAuditString(key, value, source string, aliases map[string]string) string {
	switch key {
	case "source":
		return "" // a path on the user's machine
	case "verb", "state", "check", "tool", "version", "manager", "pattern":
		return value // xachaos's own terms, and versions, which may look like addresses
	}

	if !s.Rows {
		value = hideRows(value)
	}
	if !s.Hide.IsZero() {
		value = hideHosts(value, source, aliases)
	}
	return value
}

// hideRows removes the row data that an error message quotes.
func hideRows(text string) string {
	text = quotedStatement.ReplaceAllString(text, "${1}...'")
	return quotedEntry.ReplaceAllString(text, "${1}...${2}")
}

// hideHosts removes accounts, addresses, and the names of hosts and files.
func hideHosts(text, source string, aliases map[string]string) string {
	if strings.HasPrefix(text, audit.IgnoredNote) {
		return audit.IgnoredNote + redact.Mask
	}

	text = savedFailure.ReplaceAllString(text, "${1}${2}")
	text = quotedHost.ReplaceAllString(text, "${1}HOST")
	if source != "" {
		text = strings.ReplaceAll(text, source, "EVIDENCE")
	}
	text = redact.Rename(text, aliases)
	text = account.ReplaceAllString(text, "'USER'@'HOST'")
	return address.ReplaceAllString(text, "${1}HOST")
}
