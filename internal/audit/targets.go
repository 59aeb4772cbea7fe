package audit

import (
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/mysql/dsn"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/internal/text/textfile"
)

const largestTargets = 1 << 20

// Targets names the running servers of a cluster.
type Targets struct {
	// Login has the defaults for every server.
	Login     dsn.Login
	Primaries []Target
	// Logs are paths or patterns of coordinator logs.
	Logs []string
}

// Target is one server. Without a Name, it is called by its address.
type Target struct {
	Name     string
	Login    dsn.Login
	Replicas []Target
}

// ReadTargets reads a YAML file. Its errors quote no value, since one may hold a password.
func ReadTargets(path string) (Targets, error) {
	text, err := textfile.Read(path, largestTargets)
	if err != nil {
		return Targets{}, badinput.Mark(err)
	}
	t, err := parseTargets(path, text)
	return t, badinput.Mark(err)
}

var lineOfError = regexp.MustCompile(`(?:line |\bL)(\d+)`)

func parseTargets(path string, text []byte) (Targets, error) {
	var document yaml.Node
	if err := yaml.Unmarshal(text, &document); err != nil {
		if lines := lineOfError.FindAllStringSubmatch(err.Error(), -1); lines != nil {
			path += ":" + lines[len(lines)-1][1]
		}
		return Targets{}, fmt.Errorf("%s: not valid YAML in UTF-8 or UTF-16: indent with spaces, and quote a value that has special characters", path)
	}
	var t Targets
	d := targetDecoder{path: path}
	keys := loginKeys(&d, &t.Login)
	delete(keys, "dsn")
	keys["primaries"] = func(node *yaml.Node) error { return d.servers(node, &t.Primaries, true) }
	keys["coordinator-logs"] = func(node *yaml.Node) error {
		return d.list(node, func(item *yaml.Node) error {
			t.Logs = append(t.Logs, "")
			return d.filePath(&t.Logs[len(t.Logs)-1])(item)
		})
	}
	if len(document.Content) > 0 {
		if err := d.mapping(document.Content[0], keys); err != nil {
			return Targets{}, err
		}
	}
	if len(t.Primaries) == 0 {
		return Targets{}, fmt.Errorf("%s:1: no server is named: list them under the key primaries", path)
	}
	return t, nil
}

// targetDecoder walks the nodes itself, as the library's errors quote values.
type targetDecoder struct {
	path  string
	count int
}

type setter func(*yaml.Node) error

func (d *targetDecoder) errorAt(node *yaml.Node, err error) error {
	return fmt.Errorf("%s:%d:%d: %w", d.path, node.Line, node.Column, err)
}

func resolved(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

func isNull(node *yaml.Node) bool { return node.Kind == yaml.ScalarNode && node.ShortTag() == "!!null" }

var plainKey = regexp.MustCompile(`^[a-z-]{1,30}$`)

func (d *targetDecoder) mapping(node *yaml.Node, keys map[string]setter) error {
	if node = resolved(node); node.Kind != yaml.MappingNode {
		return d.errorAt(node, errors.New("want keys with values"))
	}
	seen, valid := map[string]bool{}, slices.Sorted(maps.Keys(keys))
	for i := 0; i+1 < len(node.Content); i += 2 {
		key := strings.NewReplacer("_", "-", " ", "-").Replace(strings.ToLower(strings.TrimSpace(node.Content[i].Value)))
		var err error
		switch {
		case key == "password":
			err = errors.New("a password does not belong in this file: use password-env or option-file")
		case keys[key] == nil && plainKey.MatchString(key):
			err = english.Unknown("key", key, valid)
		case keys[key] == nil:
			err = fmt.Errorf("unknown key (valid: %s)", strings.Join(valid, ", "))
		case seen[key]:
			err = fmt.Errorf("the key %s is given twice", key)
		}
		if seen[key] = true; err != nil {
			return d.errorAt(node.Content[i], err)
		}
		if value := resolved(node.Content[i+1]); !isNull(value) {
			if err := keys[key](value); err != nil {
				return err
			}
		}
	}
	return nil
}

// list takes a single item too.
func (d *targetDecoder) list(node *yaml.Node, item setter) error {
	if node.Kind != yaml.SequenceNode {
		return item(node)
	}
	for _, child := range node.Content {
		if err := item(resolved(child)); err != nil {
			return err
		}
	}
	return nil
}

func (d *targetDecoder) text(into *string) setter {
	return func(node *yaml.Node) error {
		if node.Kind != yaml.ScalarNode {
			return d.errorAt(node, errors.New("want one value"))
		}
		*into = strings.TrimSpace(node.Value)
		return nil
	}
}

func (d *targetDecoder) filePath(into *string) setter {
	return func(node *yaml.Node) error {
		err := d.text(into)(node)
		*into = dsn.PathIn(filepath.Dir(d.path), *into)
		return err
	}
}

func loginKeys(d *targetDecoder, l *dsn.Login) map[string]setter {
	return map[string]setter{
		"dsn": d.text(&l.DSN), "user": d.text(&l.User), "password-env": d.text(&l.PasswordEnv), "option-file": d.filePath(&l.OptionFile),
		"tls": d.text(&l.TLS), "tls-ca": d.filePath(&l.TLSCA), "tls-cert": d.filePath(&l.TLSCert), "tls-key": d.filePath(&l.TLSKey),
	}
}

// servers reads a list whose items are mappings, or DSNs alone.
func (d *targetDecoder) servers(node *yaml.Node, into *[]Target, primaries bool) error {
	return d.list(node, func(item *yaml.Node) (err error) {
		if d.count++; d.count > mostNodes {
			return d.errorAt(item, fmt.Errorf("there are more servers than the limit of %d", mostNodes))
		}
		var t Target
		keys := loginKeys(d, &t.Login)
		if keys["name"] = d.text(&t.Name); primaries {
			keys["replicas"] = func(node *yaml.Node) error { return d.servers(node, &t.Replicas, false) }
		}
		if item.Kind == yaml.ScalarNode {
			err = keys["dsn"](item)
		} else {
			err = d.mapping(item, keys)
		}
		*into = append(*into, t)
		return err
	})
}
