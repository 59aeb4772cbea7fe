// Package yamlfile fills Go structs from YAML files that people write by hand.
//
// Unlike the YAML library's own decoder, it gives the line and the column of
// every mistake, suggests the key that was meant, takes keys in any letter case,
// can lay a mapping over values that are already there, and can keep the file's
// values out of its errors.
//
// A field's tags say what it accepts:
//
//	yaml:"key"          the field's key; the fields of an embedded struct are keys too
//	doc:"text"          the description in the JSON Schema
//	enum:"a,b"          the only words that a string may be
//	min:"1" max:"9"     the range of an int, which must have both
//	above:"text"        the error for an int above max, in place of the usual one
//	null:"text"         the string that a written null, such as ~, stands for
//	extends:"parent"    a list of the struct's own type: each item starts as a copy of the struct
//	inherit:"no"        a field that is empty in such a copy
//
// A type has its say through encoding.TextUnmarshaler and the interfaces of this
// package. A struct that is a TextUnmarshaler may also be written as a single value.
package yamlfile

import (
	"fmt"
	"reflect"

	"go.yaml.in/yaml/v4"
)

// Decoder reads one kind of file.
type Decoder struct {
	// Source names the file, or the flag, in errors.
	Source string
	// Subject says in errors what a file holds, such as "scenario".
	Subject string
	// Secret keeps the file's values out of errors, for a file that may hold a password.
	Secret bool
	// Lenient takes an empty file, and passes over a key that has no value and any document but the first.
	Lenient bool
	// Refused has keys that are an error wherever they stand, each with the text of that error.
	Refused map[string]string
}

// Decode lays UTF-8 text over the struct that target points to. Fields that the text does not name stay as they are.
func (d Decoder) Decode(text []byte, target any) error {
	root, err := d.parse(text)
	if err != nil {
		return err
	}
	if root == nil {
		return nil
	}
	return d.decodeRoot(root, target)
}

// Set decodes the mapping {key: value} into the struct that target points to.
func (d Decoder) Set(target any, key, value string) error {
	return d.decodeRoot(mappingNode(key, scalarNode(value)), target)
}

// SetEntry decodes {key: {name: value}} into the struct that target points to. The map keeps its other entries.
func (d Decoder) SetEntry(target any, key, name, value string) error {
	entry := mappingNode(name, scalarNode(value))
	return d.decodeRoot(mappingNode(key, entry), target)
}

func (d Decoder) decodeRoot(root *yaml.Node, target any) error {
	w := walker{Decoder: d}
	return w.decode(root, reflect.ValueOf(target).Elem(), field{key: "the " + d.Subject})
}

func scalarNode(value string) *yaml.Node {
	return &yaml.Node{Kind: yaml.ScalarNode, Value: value}
}

func mappingNode(key string, value *yaml.Node) *yaml.Node {
	return &yaml.Node{Kind: yaml.MappingNode, Content: []*yaml.Node{scalarNode(key), value}}
}

// Position is a place in a file, counted from 1. A struct that embeds one is told where it was written.
type Position struct{ Line, Col int }

type positioned interface{ setPosition(Position) }

func (p *Position) setPosition(at Position) { *p = at }

func positionOf(node *yaml.Node) Position { return Position{Line: node.Line, Col: node.Column} }

// ErrorAt puts "source:line:column: " before err, leaving out the numbers that are 0.
func ErrorAt(source string, at Position, err error) error {
	switch {
	case at.Line == 0:
		return fmt.Errorf("%s: %w", source, err)
	case at.Col == 0:
		return fmt.Errorf("%s:%d: %w", source, at.Line, err)
	default:
		return fmt.Errorf("%s:%d:%d: %w", source, at.Line, at.Col, err)
	}
}

// List is a list that a file may also give as its only item. If T is a named
// string type, that item is split at its commas, as on a command line: "a,b"
// means [a, b]. A plain string, which may be free text, stays whole.
type List[T any] []T

// MarshalYAML writes a lone item bare.
func (l List[T]) MarshalYAML() (any, error) {
	if len(l) == 1 {
		return l[0], nil
	}
	return []T(l), nil
}

type loneItemTaker interface{ takesLoneItem() }

func (List[T]) takesLoneItem() {}

// Validator is a string type that can tell whether it holds a valid value.
type Validator interface{ Validate() error }

// ItemValidator is a type with rules that hold only where it is an item of a list.
type ItemValidator interface{ ValidateItem() error }

// KeyNormalizer is a map type whose keys have several spellings. It is given keys in lower case.
type KeyNormalizer interface{ NormalizeKey(key string) string }
