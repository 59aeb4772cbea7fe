package scenario

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/internal/text/textfile"
	"github.com/xachaos/xachaos/internal/text/yamlfile"
)

const maxFileSize = 1 << 20

// Load returns a built-in scenario by its name, or reads a file. Every error is the user's to mend.
func Load(nameOrPath string) (*Scenario, error) {
	if s, ok := Builtin(nameOrPath); ok {
		return s, nil
	}

	info, err := os.Stat(nameOrPath)
	looksLikePath := strings.ContainsAny(nameOrPath, `./\`)
	if errors.Is(err, fs.ErrNotExist) && !looksLikePath {
		return nil, badinput.Errorf("%w; see `xachaos list scenarios`", english.Unknown("scenario", nameOrPath, builtinNames()))
	}
	if err == nil && info.IsDir() {
		return nil, badinput.Errorf("%s is a directory, not a scenario file", nameOrPath)
	}

	text, err := textfile.Read(nameOrPath, maxFileSize)
	if err != nil {
		return nil, badinput.Errorf("read the scenario: %w", err)
	}
	return Parse(nameOrPath, text)
}

// Parse reads a scenario from UTF-8 text. source names it in errors.
func Parse(source string, text []byte) (*Scenario, error) {
	s := defaults()
	s.Name = strings.TrimSuffix(filepath.Base(source), filepath.Ext(source))
	s.Source = source
	if err := decoderFor(source).Decode(text, &s); err != nil {
		return nil, badinput.Mark(err)
	}
	return &s, nil
}

func decoderFor(source string) yamlfile.Decoder {
	return yamlfile.Decoder{Source: source, Subject: "scenario"}
}

// Override changes one key, as a flag does. For the key "set", value is "variable=value".
func (s *Scenario) Override(flag, key, value string) error {
	decoder := decoderFor(flag)
	if yamlfile.Normalize(key) != "set" {
		return badinput.Mark(decoder.Set(s, key, value))
	}

	variable, setting, ok := strings.Cut(value, "=")
	if !ok {
		return badinput.Errorf("%s %s: write it as variable=value", flag, value)
	}
	return badinput.Mark(decoder.SetEntry(s, key, strings.TrimSpace(variable), strings.TrimSpace(setting)))
}

// YAML returns the scenario as a file that Parse reads back.
func (s *Scenario) YAML() ([]byte, error) {
	var text bytes.Buffer
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	if err := encoder.Encode(s); err != nil {
		return nil, fmt.Errorf("write the scenario: %w", err)
	}
	if err := encoder.Close(); err != nil {
		return nil, fmt.Errorf("write the scenario: %w", err)
	}
	return text.Bytes(), nil
}

// JSONSchema returns the JSON Schema of a scenario file, for editors.
func JSONSchema() ([]byte, error) {
	return yamlfile.JSONSchema[Scenario]("xachaos scenario")
}
