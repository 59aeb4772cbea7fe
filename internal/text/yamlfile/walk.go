package yamlfile

import (
	"encoding"
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/xachaos/xachaos/internal/text/english"
)

// These bound a file once its aliases are expanded: an alias may refer to itself, or double the file on each line.
const (
	maxValues = 200_000
	maxDepth  = 50
)

// walker copies the nodes of one document into Go values.
type walker struct {
	Decoder
	values int
	depth  int
}

func (w *walker) errorAt(node *yaml.Node, err error) error {
	return ErrorAt(w.Source, positionOf(node), err)
}

// decode fills target from node. f is the field that target is, or is part of.
func (w *walker) decode(node *yaml.Node, target reflect.Value, f field) error {
	w.values++
	w.depth++
	defer func() { w.depth-- }()
	if w.values > maxValues || w.depth > maxDepth {
		return w.errorAt(node, fmt.Errorf("the file holds more than %d values, or its aliases nest too deep", maxValues))
	}

	if node.Kind == yaml.AliasNode {
		return w.decode(node.Alias, target, f)
	}
	switch target.Kind() {
	case reflect.Pointer:
		target.Set(reflect.New(target.Type().Elem()))
		return w.decode(node, target.Elem(), f)
	case reflect.Struct:
		return w.decodeStruct(node, target, f)
	case reflect.Map:
		return w.decodeMap(node, target, f)
	case reflect.Slice:
		return w.decodeList(node, target, f, reflect.Zero(target.Type().Elem()))
	default:
		return w.decodeScalar(node, target, f)
	}
}

func (w *walker) wantMapping(node *yaml.Node, f field) error {
	if node.Kind != yaml.MappingNode {
		return w.errorAt(node, fmt.Errorf("%s: expected keys and values here", f.key))
	}
	return nil
}

// entry is one "key: value" of a mapping.
type entry struct{ key, value *yaml.Node }

func entriesOf(mapping *yaml.Node) []entry {
	var entries []entry
	for pair := range slices.Chunk(mapping.Content, 2) {
		entries = append(entries, entry{key: pair[0], value: pair[1]})
	}
	return entries
}

func isNull(node *yaml.Node) bool { return node.Kind == yaml.ScalarNode && node.Tag == "!!null" }

func followAlias(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

func (w *walker) decodeStruct(node *yaml.Node, target reflect.Value, f field) error {
	pointer := target.Addr().Interface()
	if p, ok := pointer.(positioned); ok {
		p.setPosition(positionOf(node))
	}
	if _, hasShortForm := pointer.(encoding.TextUnmarshaler); hasShortForm && node.Kind == yaml.ScalarNode {
		return w.decodeScalar(node, target, f)
	}
	if err := w.wantMapping(node, f); err != nil {
		return err
	}
	return w.decodeFields(node, target)
}

func (w *walker) decodeFields(mapping *yaml.Node, target reflect.Value) error {
	// A list that extends its parent waits until the parent's other keys are known, wherever they stand.
	type postponed struct {
		field field
		list  *yaml.Node
	}
	var extensions []postponed

	fields := fieldsOf(target.Type())
	seen := map[string]bool{}
	for _, e := range entriesOf(mapping) {
		f, err := w.fieldFor(e.key.Value, fields)
		if err != nil {
			return w.errorAt(e.key, err)
		}
		if seen[f.key] {
			return w.errorAt(e.key, fmt.Errorf("the key %q is given twice", f.key))
		}
		seen[f.key] = true

		switch {
		case w.Lenient && isNull(followAlias(e.value)):
			continue
		case isNull(e.value):
			return w.errorAt(e.key, fmt.Errorf("the key %q has no value", f.key))
		case f.extendsParent():
			extensions = append(extensions, postponed{field: f, list: e.value})
			continue
		}
		if err := w.decode(e.value, target.FieldByIndex(f.index), f); err != nil {
			return err
		}
	}

	for _, extension := range extensions {
		list := target.FieldByIndex(extension.field.index)
		if err := w.decodeList(extension.list, list, extension.field, inheritedPart(target, fields)); err != nil {
			return err
		}
	}
	return nil
}

// inheritedPart returns a copy of a struct, without the fields that are not inherited.
func inheritedPart(parent reflect.Value, fields []field) reflect.Value {
	child := reflect.New(parent.Type()).Elem()
	child.Set(parent)
	for _, f := range fields {
		if !f.inherited() {
			child.FieldByIndex(f.index).SetZero()
		}
	}
	return child
}

// plainKey matches what may be a misspelt key. Anything else may be a value that
// YAML took for a key, as it does with "user:password@host: 3306".
var plainKey = regexp.MustCompile(`^[a-z-]{1,30}$`)

// fieldFor returns the field for a key as the file spells it.
func (w *walker) fieldFor(written string, fields []field) (field, error) {
	key := Normalize(written)
	if reason, refused := w.Refused[key]; refused {
		return field{}, errors.New(reason)
	}
	for _, f := range fields {
		if f.key == key {
			return f, nil
		}
	}

	valid := keysOf(fields)
	switch {
	case !w.Secret:
		return field{}, english.Unknown("key", written, valid)
	case plainKey.MatchString(key):
		return field{}, english.Unknown("key", key, valid)
	default:
		return field{}, fmt.Errorf("unknown key (valid: %s)", strings.Join(valid, ", "))
	}
}

// decodeMap adds to a copy of the map that is there, which other values may share. Its keys are strings.
func (w *walker) decodeMap(node *yaml.Node, target reflect.Value, f field) error {
	if err := w.wantMapping(node, f); err != nil {
		return err
	}
	merged := reflect.MakeMap(target.Type())
	for key, value := range target.Seq2() {
		merged.SetMapIndex(key, value)
	}

	seen := map[string]bool{}
	for _, e := range entriesOf(node) {
		key := strings.ToLower(e.key.Value)
		if normalizer, ok := target.Interface().(KeyNormalizer); ok {
			key = normalizer.NormalizeKey(key)
		}
		if seen[key] {
			return w.valueError(e.key, f, fmt.Errorf("%q is given twice", key))
		}
		seen[key] = true

		value := reflect.New(target.Type().Elem()).Elem()
		if err := w.decode(e.value, value, f); err != nil {
			return err
		}
		merged.SetMapIndex(reflect.ValueOf(key), value)
	}
	target.Set(merged)
	return nil
}

// decodeList replaces the list that is there. Each item is laid over a copy of initial.
func (w *walker) decodeList(node *yaml.Node, target reflect.Value, f field, initial reflect.Value) error {
	itemNodes := node.Content
	if node.Kind != yaml.SequenceNode {
		if _, ok := target.Interface().(loneItemTaker); !ok {
			return w.errorAt(node, fmt.Errorf("%s: expected a list", f.key))
		}
		itemNodes = splitLoneItem(node, target.Type().Elem())
	}

	list := reflect.MakeSlice(target.Type(), len(itemNodes), len(itemNodes))
	for i, itemNode := range itemNodes {
		item := list.Index(i)
		item.Set(initial)
		if err := w.decode(itemNode, item, f); err != nil {
			return err
		}
		if validator, ok := item.Addr().Interface().(ItemValidator); ok {
			if err := validator.ValidateItem(); err != nil {
				return w.errorAt(itemNode, err)
			}
		}
	}
	target.Set(list)
	return nil
}

// splitLoneItem returns the items that a node stands for where a List is expected.
func splitLoneItem(node *yaml.Node, itemType reflect.Type) []*yaml.Node {
	isNamedString := itemType.Kind() == reflect.String && itemType != reflect.TypeFor[string]()
	if node.Kind != yaml.ScalarNode || !isNamedString {
		return []*yaml.Node{node}
	}
	var items []*yaml.Node
	for name := range strings.SplitSeq(node.Value, ",") {
		item := *node
		item.Value = name
		items = append(items, &item)
	}
	return items
}

func (w *walker) decodeScalar(node *yaml.Node, target reflect.Value, f field) error {
	if node.Kind != yaml.ScalarNode {
		return w.errorAt(node, fmt.Errorf(`%s: expected a single value; put text that holds ": " in quotes`, f.key))
	}
	if err := setScalar(node, target, f); err != nil {
		return w.valueError(node, f, err)
	}
	return nil
}

// valueError places an error that may quote the file.
func (w *walker) valueError(node *yaml.Node, f field, err error) error {
	if w.Secret {
		err = errors.New("this is not valid here")
	}
	return w.errorAt(node, fmt.Errorf("%s: %w", f.key, err))
}
