package scenario

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v4"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/internal/text/textfile"
)

const largestFile = 1 << 20

// Load returns a built-in scenario by its name, or reads a file. Every error is the user's to mend.
func Load(nameOrPath string) (*Scenario, error) {
	if s, ok := Builtin(nameOrPath); ok {
		return s, nil
	}
	info, err := os.Stat(nameOrPath)
	if errors.Is(err, fs.ErrNotExist) && !strings.ContainsAny(nameOrPath, "./\\") {
		return nil, badinput.Errorf("%w; see `xachaos list scenarios`", english.Unknown("scenario", nameOrPath, builtinNames()))
	}
	if err == nil && info.IsDir() {
		return nil, badinput.Errorf("%s is a directory, not a scenario file", nameOrPath)
	}
	text, err := textfile.Read(nameOrPath, largestFile)
	if err != nil {
		return nil, badinput.Errorf("read the scenario: %w", err)
	}
	return Parse(nameOrPath, text)
}

// Parse reads a scenario from UTF-8 text. source names it in errors.
func Parse(source string, text []byte) (*Scenario, error) {
	s := defaults()
	s.Name, s.Source = strings.TrimSuffix(filepath.Base(source), filepath.Ext(source)), source
	d := &decoder{source: source}
	root, err := d.parse(textfile.UnixLines(text))
	if err == nil {
		err = d.decode(root, reflect.ValueOf(&s).Elem(), field{key: "the scenario"})
	}
	if err != nil {
		return nil, badinput.Mark(err)
	}
	return &s, nil
}

func (d *decoder) parse(text []byte) (*yaml.Node, error) {
	for number, line := range bytes.Split(text, []byte("\n")) {
		if !utf8.Valid(line) {
			column := 1 + slices.Index([]rune(string(line)), utf8.RuneError)
			return nil, d.errorAt(Position{number + 1, column}, errors.New("this is neither UTF-8 nor UTF-16: save the file as UTF-8"))
		}
	}
	var document, extra yaml.Node
	parser := yaml.NewDecoder(bytes.NewReader(text))
	if err := parser.Decode(&document); errors.Is(err, io.EOF) {
		return nil, d.errorAt(Position{}, errors.New("the file is empty"))
	} else if err != nil {
		return nil, d.syntaxError(text, err)
	}
	if err := parser.Decode(&extra); err == nil && extra.Content[0].Tag != "!!null" {
		return nil, d.errorAt(positionOf(&extra), errors.New("a second document: a file holds one scenario"))
	} else if err != nil && !errors.Is(err, io.EOF) {
		return nil, d.syntaxError(text, err)
	}
	return document.Content[0], nil
}

// pastingMarks are what copying from a page leaves in a file, and the parser's message does not name.
var pastingMarks = [][2]string{
	{"```", "remove the Markdown fence"},
	{"\u00a0", "the file has no-break spaces: type plain ones"},
	{"\n\t", "indent with spaces, not tabs"},
}

func (d *decoder) syntaxError(text []byte, err error) error {
	at, message := Position{}, err.Error()
	if located, ok := errors.AsType[*yaml.LoadError](err); ok {
		at, message = Position{located.Mark.Line, located.Mark.Column}, located.Message
	}
	for _, mark := range pastingMarks {
		if bytes.Contains(text, []byte(mark[0])) {
			message += "; " + mark[1]
		}
	}
	return d.errorAt(at, errors.New("not valid YAML: "+message))
}

// Override changes one key, as a flag does. For a map such as "set", value is "name=value".
func (s *Scenario) Override(flag, key, value string) error {
	node := &yaml.Node{Kind: yaml.ScalarNode, Value: value}
	if loose(key) == "set" {
		name, setting, ok := strings.Cut(value, "=")
		if !ok {
			return badinput.Errorf("%s %s: write it as variable=value", flag, value)
		}
		node = &yaml.Node{Kind: yaml.MappingNode, Content: []*yaml.Node{
			{Kind: yaml.ScalarNode, Value: strings.TrimSpace(name)}, {Kind: yaml.ScalarNode, Value: strings.TrimSpace(setting)},
		}}
	}
	mapping := &yaml.Node{Kind: yaml.MappingNode, Content: []*yaml.Node{{Kind: yaml.ScalarNode, Value: key}, node}}
	return badinput.Mark((&decoder{source: flag}).decodeStruct(mapping, reflect.ValueOf(s).Elem()))
}

// YAML returns the scenario as a file that Parse reads back.
func (s *Scenario) YAML() ([]byte, error) {
	var text bytes.Buffer
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	if err := errors.Join(encoder.Encode(s), encoder.Close()); err != nil {
		return nil, fmt.Errorf("write the scenario: %w", err)
	}
	return text.Bytes(), nil
}
