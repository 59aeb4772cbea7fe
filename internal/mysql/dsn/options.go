package dsn

import (
	"cmp"
	"fmt"
	"maps"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/text/textfile"
)

const (
	maxOptionFileSize = 1 << 20
	// maxOptionFiles bounds a file and those that it includes.
	maxOptionFiles = 100
)

// clientGroups are those that the vendors' command-line clients read.
var clientGroups = []string{"client", "mysql", "client-server", "client-mariadb", "mariadb-client"}

const ownGroup = "xachaos"

// options holds an option file's client settings, by their names with dashes.
type options map[string]string

// optionReader reads option files as the clients do: a later line outranks an earlier one, whatever its group.
type optionReader struct {
	client, own    options
	hasClientGroup bool
	files          int
}

func readOptions(path string) (options, error) {
	if path == "" {
		return nil, nil
	}
	r := optionReader{client: options{}, own: options{}}
	if err := r.readFile(path); err != nil {
		return nil, err
	}
	if !r.hasClientGroup {
		return nil, notOptionFile(path)
	}

	if r.own["ssl"] != "" || r.own["ssl-mode"] != "" { // it replaces the mode, however that was put
		delete(r.client, "ssl")
		delete(r.client, "ssl-mode")
		delete(r.client, "ssl-verify-server-cert")
	}
	maps.Copy(r.client, r.own)
	return r.client, nil
}

func notOptionFile(path string) error {
	return fmt.Errorf("%s is not an option file with a [client] or [mysql] group (a .mylogin.cnf is encrypted, and cannot be used)", path)
}

func (r *optionReader) readFile(path string) error {
	r.files++
	if r.files > maxOptionFiles {
		return fmt.Errorf("the option file includes itself, or more than the limit of %d files", maxOptionFiles)
	}
	text, err := textfile.Read(path, maxOptionFileSize)
	if err != nil {
		return fmt.Errorf("read the option file: %w", err)
	}

	group := ""
	for line := range strings.Lines(string(textfile.UnixLines(text))) {
		line = strings.TrimSpace(line)
		switch {
		case line == "" || line[0] == '#' || line[0] == ';':
		case line[0] == '!':
			if err := r.include(line, filepath.Dir(path)); err != nil {
				return err
			}
		case line[0] == '[':
			name, _, closed := strings.Cut(line[1:], "]")
			if !closed {
				return notOptionFile(path)
			}
			group = strings.ToLower(strings.TrimSpace(name))
			r.hasClientGroup = r.hasClientGroup || group == ownGroup || slices.Contains(clientGroups, group)
		case group == ownGroup:
			r.own.set(line)
		case slices.Contains(clientGroups, group):
			r.client.set(line)
		}
	}
	return nil
}

// include follows !include and !includedir, since what they name may ask for TLS. A target that does not exist asks for nothing.
func (r *optionReader) include(line, dir string) error {
	directive := strings.Fields(line)[0]
	target := PathIn(dir, strings.TrimSpace(strings.TrimPrefix(line, directive)))
	if _, err := os.Stat(target); os.IsNotExist(err) {
		return nil
	}
	if directive == "!include" {
		return r.readFile(target)
	}
	if directive != "!includedir" {
		return nil
	}

	entries, err := os.ReadDir(target)
	if err != nil {
		return fmt.Errorf("read the option file: %w", err)
	}
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) != ".cnf" {
			continue
		}
		if err := r.readFile(filepath.Join(target, entry.Name())); err != nil {
			return err
		}
	}
	return nil
}

// switchPrefixes turn the option after them off or on.
var switchPrefixes = map[string]string{"skip-": "off", "disable-": "off", "enable-": "on"}

// set takes a line such as "user = me", "ssl" or "skip-ssl".
func (o options) set(line string) {
	key, raw, hasValue := strings.Cut(line, "=")
	hasValue = hasValue && !strings.Contains(key, "#")
	name := optionName(withoutComment(key))
	value := optionValue(raw)
	if !hasValue {
		value = "on"
	}

	for prefix, state := range switchPrefixes {
		switched, found := strings.CutPrefix(name, prefix)
		if found && isTrue(value) {
			o[switched] = state
			return
		}
	}
	if name == "password" && !hasValue {
		delete(o, name) // the client would ask for it
		return
	}
	o[name] = value
}

func optionName(key string) string {
	name := strings.ReplaceAll(strings.ToLower(strings.TrimSpace(key)), "_", "-")
	return strings.TrimPrefix(name, "loose-")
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
