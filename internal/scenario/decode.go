package scenario

import (
	"encoding"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

// mostValues bounds a file once its aliases are expanded.
const mostValues = 200_000

// decoder fills the types of this package from YAML nodes. The library's own
// decoder gives no columns, and cannot lay one mapping over another.
type decoder struct {
	source string
	values int
	depth  int
}

func (d *decoder) errorAt(at Position, err error) error {
	if at.Line == 0 {
		return fmt.Errorf("%s: %w", d.source, err)
	}
	return fmt.Errorf("%s:%d:%d: %w", d.source, at.Line, at.Col, err)
}

func positionOf(node *yaml.Node) Position { return Position{node.Line, node.Column} }

// field is a key of a mapping.
type field struct {
	key   string
	index []int
	typ   reflect.Type
	tag   reflect.StructTag
}

func fieldsOf(t reflect.Type) []field {
	var fields []field
	for _, f := range reflect.VisibleFields(t) {
		if key, _, _ := strings.Cut(f.Tag.Get("yaml"), ","); key != "" && key != "-" {
			fields = append(fields, field{key: key, index: f.Index, typ: f.Type, tag: f.Tag})
		}
	}
	return fields
}

// loose ignores letter case, and the difference between "_", "-" and " ".
func loose(word string) string {
	return strings.NewReplacer("_", "-", " ", "-").Replace(strings.ToLower(strings.TrimSpace(word)))
}

func (d *decoder) decode(node *yaml.Node, target reflect.Value, f field) error {
	d.depth++
	defer func() { d.depth-- }()
	if d.values++; d.values > mostValues || d.depth > 50 {
		return d.errorAt(positionOf(node), fmt.Errorf("the file holds more than %d values, or its aliases nest too deep", mostValues))
	}
	if node.Kind == yaml.AliasNode {
		return d.decode(node.Alias, target, f)
	}
	switch kind := target.Kind(); kind {
	case reflect.Pointer:
		target.Set(reflect.New(target.Type().Elem()))
		return d.decode(node, target.Elem(), f)
	case reflect.Struct, reflect.Map:
		if node.Kind != yaml.MappingNode {
			return d.errorAt(positionOf(node), fmt.Errorf("%s: expected keys and values here", f.key))
		}
		if kind == reflect.Map {
			return d.decodeMap(node, target, f)
		}
		return d.decodeStruct(node, target)
	case reflect.Slice:
		return d.decodeList(node, target, f)
	default:
		err := errors.New("expected a single value; put text that holds \": \" in quotes")
		if node.Kind == yaml.ScalarNode {
			err = setScalar(node, target, f)
		}
		if err != nil {
			return d.errorAt(positionOf(node), fmt.Errorf("%s: %w", f.key, err))
		}
		return nil
	}
}

func (d *decoder) decodeStruct(node *yaml.Node, target reflect.Value) error {
	fields := fieldsOf(target.Type())
	keys := make([]string, len(fields))
	for i, f := range fields {
		keys[i] = f.key
	}
	if position := target.FieldByName("Position"); position.IsValid() {
		position.Set(reflect.ValueOf(positionOf(node)))
	}
	var (
		seen []string
		runs *yaml.Node
	)
	for pair := range slices.Chunk(node.Content, 2) {
		key, value := loose(pair[0].Value), pair[1]
		i := slices.Index(keys, key)
		switch {
		case i < 0:
			return d.errorAt(positionOf(pair[0]), english.Unknown("key", pair[0].Value, keys))
		case slices.Contains(seen, key):
			return d.errorAt(positionOf(pair[0]), fmt.Errorf("the key %q is given twice", key))
		case value.Tag == "!!null":
			return d.errorAt(positionOf(pair[0]), fmt.Errorf("the key %q has no value", key))
		case key == "runs":
			runs = value
		default:
			if err := d.decode(value, target.FieldByIndex(fields[i].index), fields[i]); err != nil {
				return err
			}
		}
		seen = append(seen, key)
	}
	if parent, ok := target.Addr().Interface().(*Scenario); ok && runs != nil {
		return d.decodeRuns(runs, parent)
	}
	return nil
}

// decodeRuns lays each entry over a copy of the parent, whose other keys are known by now.
func (d *decoder) decodeRuns(node *yaml.Node, parent *Scenario) error {
	if node.Kind != yaml.SequenceNode {
		return d.errorAt(positionOf(node), errors.New("runs: expected a list"))
	}
	base := *parent
	base.Name, base.Description, base.Include, base.Runs, base.Expect, base.Budget = "", "", nil, nil, nil, 0
	parent.Runs = nil
	for _, entry := range node.Content {
		run := base
		if err := d.decode(entry, reflect.ValueOf(&run).Elem(), field{key: "runs"}); err != nil {
			return err
		}
		if run.Name == "" || run.IsSuite() {
			return d.errorAt(positionOf(entry), errors.New("an entry of runs needs a name, and cannot be a suite itself"))
		}
		parent.Runs = append(parent.Runs, run)
	}
	return nil
}

// decodeMap adds to a copy of what is there.
func (d *decoder) decodeMap(node *yaml.Node, target reflect.Value, f field) error {
	merged := map[string]string{}
	if existing, ok := target.Interface().(map[string]string); ok {
		maps.Copy(merged, existing)
	}
	var seen []string
	for pair := range slices.Chunk(node.Content, 2) {
		key := strings.ToLower(pair[0].Value)
		if f.key == "set" {
			key = strings.ReplaceAll(strings.TrimLeft(key, "-"), "-", "_")
		}
		if slices.Contains(seen, key) {
			return d.errorAt(positionOf(pair[0]), fmt.Errorf("%s: %q is given twice", f.key, key))
		}
		var value string
		if err := d.decode(pair[1], reflect.ValueOf(&value).Elem(), f); err != nil {
			return err
		}
		merged[key], seen = value, append(seen, key)
	}
	target.Set(reflect.ValueOf(merged))
	return nil
}

type loneItemTaker interface{ takesLoneItem() }

func (d *decoder) decodeList(node *yaml.Node, target reflect.Value, f field) error {
	items := node.Content
	if _, lone := target.Interface().(loneItemTaker); lone && node.Kind != yaml.SequenceNode {
		items = loneItems(node, target.Type().Elem())
	} else if node.Kind != yaml.SequenceNode {
		return d.errorAt(positionOf(node), fmt.Errorf("%s: expected a list", f.key))
	}
	list := reflect.MakeSlice(target.Type(), len(items), len(items))
	for i, item := range items {
		if err := d.decode(item, list.Index(i), f); err != nil {
			return err
		}
	}
	target.Set(list)
	return nil
}

// loneItems splits a list of names at its commas, as on the command line. Free text, such as SQL, stays whole.
func loneItems(node *yaml.Node, item reflect.Type) []*yaml.Node {
	if node.Kind != yaml.ScalarNode || item == reflect.TypeFor[string]() {
		return []*yaml.Node{node}
	}
	var items []*yaml.Node
	for name := range strings.SplitSeq(node.Value, ",") {
		part := *node
		part.Value = name
		items = append(items, &part)
	}
	return items
}

func setScalar(node *yaml.Node, target reflect.Value, f field) error {
	text := strings.TrimSpace(node.Value)
	if parser, ok := target.Addr().Interface().(encoding.TextUnmarshaler); ok {
		return parser.UnmarshalText([]byte(text))
	}
	switch target.Kind() {
	case reflect.Bool:
		i := slices.Index([]string{"false", "no", "off", "true", "yes", "on"}, strings.ToLower(text))
		if target.SetBool(i >= 3); i < 0 {
			return fmt.Errorf("%q is neither true nor false", text)
		}
	case reflect.Int:
		lowest, _ := strconv.ParseInt(f.tag.Get("min"), 10, 64)
		highest, _ := strconv.ParseInt(f.tag.Get("max"), 10, 64)
		n, err := strconv.ParseInt(text, 10, 64)
		if target.SetInt(n); f.key == "format" && n > highest {
			return fmt.Errorf("this xachaos reads up to format %d: use a newer release", highest)
		} else if err != nil || n < lowest || n > highest {
			return fmt.Errorf("%q is not a whole number from %d to %d", text, lowest, highest)
		}
	case reflect.Uint64:
		n, err := strconv.ParseUint(text, 10, 64)
		if target.SetUint(n); err != nil {
			return fmt.Errorf("%q is not a whole number from 0 to 2^64-1", text)
		}
	default:
		return setString(node, target, f)
	}
	return nil
}

func setString(node *yaml.Node, target reflect.Value, f field) error {
	target.SetString(node.Value)
	if node.Tag == "!!null" && node.Value != "" && f.key == "rows" {
		target.SetString(xa.Null)
	}
	if enum := f.tag.Get("enum"); enum != "" {
		valid := strings.Split(enum, ",")
		i := slices.IndexFunc(valid, func(word string) bool { return loose(word) == loose(node.Value) })
		if i < 0 {
			return english.Unknown("value", node.Value, valid)
		}
		target.SetString(valid[i])
	}
	if checked, ok := target.Interface().(interface{ Validate() error }); ok {
		return checked.Validate()
	}
	return nil
}
