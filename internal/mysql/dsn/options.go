package dsn

import (
	"cmp"
	"fmt"
	"net"
	"strings"

	"gopkg.in/ini.v1"

	"github.com/xachaos/xachaos/internal/text/textfile"
)

const largestOptionFile = 1 << 20

// options holds an option file's client settings, by their names with dashes.
type options map[string]string

func readOptions(path string) (options, error) {
	if path == "" {
		return nil, nil
	}
	text, err := textfile.Read(path, largestOptionFile)
	if err != nil {
		return nil, fmt.Errorf("read the option file: %w", err)
	}
	found, ok := parseOptions(text)
	if !ok {
		return nil, fmt.Errorf("%s is not an option file with a [client] group (a .mylogin.cnf is encrypted, and cannot be used)", path)
	}
	return found, nil
}

// parseOptions gives no error, since the library's quote the line.
func parseOptions(text []byte) (found options, ok bool) {
	file, err := ini.LoadSources(ini.LoadOptions{
		Insensitive: true, AllowBooleanKeys: true, KeyValueDelimiters: "=",
		// The servers' rules for comments and quotes differ from the library's.
		IgnoreInlineComment: true, IgnoreContinuation: true, PreserveSurroundedQuote: true,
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
	var quote byte
	for i := 0; i < len(raw); i++ {
		switch c := raw[i]; {
		case c == '\\' && quote != 0:
			i++
		case c == quote:
			quote = 0
		case quote == 0 && (c == '"' || c == '\''):
			quote = c
		case quote == 0 && c == '#':
			raw = raw[:i]
		}
	}
	raw = strings.TrimSpace(raw)
	if last := len(raw) - 1; last > 0 && raw[0] == raw[last] && (raw[0] == '"' || raw[0] == '\'') {
		raw = raw[1:last]
	}
	return optionEscapes.Replace(raw)
}

// address returns a DSN without a user, or "".
func (o options) address() string {
	switch host := o["host"]; {
	case o["socket"] != "" && (host == "" || host == "localhost"):
		return "unix(" + o["socket"] + ")/"
	case host != "":
		return "tcp(" + net.JoinHostPort(host, cmp.Or(o["port"], "3306")) + ")/"
	default:
		return ""
	}
}

func (o options) login() Login {
	return Login{User: o["user"], TLS: o["ssl-mode"], TLSCA: o["ssl-ca"], TLSCert: o["ssl-cert"], TLSKey: o["ssl-key"]}
}
