package dsn

import (
	"cmp"
	"fmt"
	"net"
	"strings"

	"gopkg.in/ini.v1"

	"github.com/xachaos/xachaos/internal/text/textfile"
)

const maxOptionFileSize = 1 << 20

// options holds an option file's client settings, by their names with dashes.
type options map[string]string

func readOptions(path string) (options, error) {
	if path == "" {
		return nil, nil
	}
	text, err := textfile.Read(path, maxOptionFileSize)
	if err != nil {
		return nil, fmt.Errorf("read the option file: %w", err)
	}
	found, ok := parseOptions(text)
	if !ok {
		return nil, fmt.Errorf("%s is not an option file with a [client] group (a .mylogin.cnf is encrypted, and cannot be used)", path)
	}
	return found, nil
}

// parseOptions gives no error, since the library's errors quote the line. ok is false too if no group is for a client.
func parseOptions(text []byte) (found options, ok bool) {
	file, err := ini.LoadSources(ini.LoadOptions{
		Insensitive:        true,
		AllowBooleanKeys:   true,
		KeyValueDelimiters: "=",
		// The servers' rules for comments and quotes differ from the library's.
		IgnoreInlineComment:     true,
		IgnoreContinuation:      true,
		PreserveSurroundedQuote: true,
	}, textfile.UnixLines(text))
	if err != nil {
		return nil, false
	}

	found = options{}
	for _, group := range []string{"client", "client-mariadb", "xachaos"} {
		section, err := file.GetSection(group)
		if err != nil {
			continue
		}
		ok = true
		for _, key := range section.Keys() {
			name := strings.TrimPrefix(strings.ReplaceAll(key.Name(), "_", "-"), "loose-")
			found[name] = optionValue(key.Value())
		}
	}
	return found, ok
}

var optionEscapes = strings.NewReplacer(`\\`, `\`, `\b`, "\b", `\t`, "\t", `\n`, "\n", `\r`, "\r", `\s`, " ", `\"`, `"`, `\'`, "'")

// optionValue cuts a comment that lies outside quotes, then the quotes around the whole.
func optionValue(raw string) string {
	value := strings.TrimSpace(withoutComment(raw))
	return optionEscapes.Replace(withoutQuotes(value))
}

func isQuote(c byte) bool { return c == '"' || c == '\'' }

func withoutComment(raw string) string {
	var openQuote byte // 0 outside quotes
	for i := 0; i < len(raw); i++ {
		c := raw[i]
		inQuotes := openQuote != 0
		switch {
		case inQuotes && c == '\\':
			i++ // the next byte is escaped
		case inQuotes && c == openQuote:
			openQuote = 0
		case !inQuotes && isQuote(c):
			openQuote = c
		case !inQuotes && c == '#':
			return raw[:i]
		}
	}
	return raw
}

func withoutQuotes(value string) string {
	last := len(value) - 1
	if last > 0 && isQuote(value[0]) && value[last] == value[0] {
		return value[1:last]
	}
	return value
}

// address returns a DSN without a user, or "".
func (o options) address() string {
	host := o["host"]
	isLocal := host == "" || host == "localhost"
	switch {
	case isLocal && o["socket"] != "":
		return "unix(" + o["socket"] + ")/"
	case host != "":
		return "tcp(" + net.JoinHostPort(host, cmp.Or(o["port"], "3306")) + ")/"
	default:
		return ""
	}
}

func (o options) login() Login {
	return Login{
		User:    o["user"],
		TLS:     o["ssl-mode"],
		TLSCA:   o["ssl-ca"],
		TLSCert: o["ssl-cert"],
		TLSKey:  o["ssl-key"],
	}
}
