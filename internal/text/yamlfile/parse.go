package yamlfile

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"unicode/utf8"

	"go.yaml.in/yaml/v4"

	"github.com/xachaos/xachaos/internal/text/textfile"
)

// parse returns the root of the file's only document, or nil for an empty file that is allowed.
func (d Decoder) parse(text []byte) (*yaml.Node, error) {
	text = textfile.UnixLines(text)
	if at, found := firstInvalidUTF8(text); found {
		return nil, ErrorAt(d.Source, at, errors.New("this is neither UTF-8 nor UTF-16: save the file as UTF-8"))
	}

	parser := yaml.NewDecoder(bytes.NewReader(text))
	var document yaml.Node
	err := parser.Decode(&document)
	switch {
	case errors.Is(err, io.EOF) && d.Lenient:
		return nil, nil
	case errors.Is(err, io.EOF):
		return nil, ErrorAt(d.Source, Position{}, errors.New("the file is empty"))
	case err != nil:
		return nil, d.syntaxError(text, err)
	}

	if !d.Lenient {
		if err := d.refuseSecondDocument(parser, text); err != nil {
			return nil, err
		}
	}
	return document.Content[0], nil
}

// refuseSecondDocument allows an empty one, which is what a "---" on the last line makes.
func (d Decoder) refuseSecondDocument(parser *yaml.Decoder, text []byte) error {
	var second yaml.Node
	err := parser.Decode(&second)
	switch {
	case errors.Is(err, io.EOF):
		return nil
	case err != nil:
		return d.syntaxError(text, err)
	case isNull(second.Content[0]):
		return nil
	default:
		return ErrorAt(d.Source, positionOf(&second), errors.New("a second document: a file holds one "+d.Subject))
	}
}

func firstInvalidUTF8(text []byte) (at Position, found bool) {
	for i, line := range bytes.Split(text, []byte("\n")) {
		if !utf8.Valid(line) {
			column := 1 + slices.Index([]rune(string(line)), utf8.RuneError)
			return Position{Line: i + 1, Col: column}, true
		}
	}
	return Position{}, false
}

// pastingMistakes are what copying from a web page leaves in a file. The parser's message does not name them.
var pastingMistakes = []struct{ text, advice string }{
	{"```", "remove the Markdown fence"},
	{"\u00a0", "the file has no-break spaces: type plain ones"},
	{"\n\t", "indent with spaces, not tabs"},
}

func (d Decoder) syntaxError(text []byte, err error) error {
	var at Position
	message := err.Error()
	if located, ok := errors.AsType[*yaml.LoadError](err); ok {
		at = Position{Line: located.Mark.Line, Col: located.Mark.Column}
		message = located.Message
	}

	lead := "not valid YAML: "
	if d.Secret {
		// The parser's message may quote the file: a password that starts with "*" is an "unknown anchor".
		lead = "not valid YAML in UTF-8 or UTF-16: "
		message = "indent with spaces, and quote a value that has special characters"
		at.Col = 0
	}

	for _, mistake := range pastingMistakes {
		if bytes.Contains(text, []byte(mistake.text)) {
			message += "; " + mistake.advice
		}
	}
	return ErrorAt(d.Source, at, errors.New(lead+message))
}
