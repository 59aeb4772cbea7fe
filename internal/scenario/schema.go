package scenario

import (
	"encoding/json"
	"reflect"
	"strings"

	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

// schema is the part of JSON Schema that scenarios need.
type schema struct {
	Dialect     string             `json:"$schema,omitempty"`
	Ref         string             `json:"$ref,omitempty"`
	Title       string             `json:"title,omitempty"`
	Description string             `json:"description,omitempty"`
	Type        []string           `json:"type,omitempty"`
	Enum        []string           `json:"enum,omitempty"`
	Minimum     json.Number        `json:"minimum,omitempty"`
	Maximum     json.Number        `json:"maximum,omitempty"`
	AnyOf       []*schema          `json:"anyOf,omitempty"`
	Items       *schema            `json:"items,omitempty"`
	Properties  map[string]*schema `json:"properties,omitempty"`
	Additional  json.RawMessage    `json:"additionalProperties,omitempty"`
	Defs        map[string]*schema `json:"$defs,omitempty"`
}

// JSONSchema returns the JSON Schema of a scenario file, for editors.
func JSONSchema() ([]byte, error) {
	defs := map[string]*schema{}
	root := schemaOf(field{typ: reflect.TypeFor[Scenario]()}, defs)
	root.Dialect, root.Title, root.Defs = "https://json-schema.org/draft/2020-12/schema", "xachaos scenario", defs
	text, err := json.MarshalIndent(root, "", "  ")
	return append(text, '\n'), err
}

func schemaOf(f field, defs map[string]*schema) *schema {
	t := f.typ
	switch t.Kind() {
	case reflect.Pointer:
		f.typ = t.Elem()
		return schemaOf(f, defs)
	case reflect.Struct:
		if defs[t.Name()] == nil {
			object := &schema{Type: []string{"object"}, Properties: map[string]*schema{}, Additional: json.RawMessage("false")}
			defs[t.Name()] = object
			for _, member := range fieldsOf(t) {
				object.Properties[member.key] = schemaOf(member, defs)
				object.Properties[member.key].Description = member.tag.Get("doc")
			}
		}
		return &schema{Ref: "#/$defs/" + t.Name()}
	case reflect.Map:
		return &schema{Type: []string{"object"}, Additional: json.RawMessage(`{"type": ["string", "number", "boolean"]}`)}
	case reflect.Slice:
		f.typ = t.Elem()
		list := &schema{Type: []string{"array"}, Items: schemaOf(f, defs)}
		if t.Implements(reflect.TypeFor[loneItemTaker]()) {
			return &schema{AnyOf: []*schema{list.Items, list}}
		}
		return list
	case reflect.Bool:
		return &schema{Type: []string{"boolean"}}
	case reflect.Int:
		return &schema{Type: []string{"integer"}, Minimum: json.Number(f.tag.Get("min")), Maximum: json.Number(f.tag.Get("max"))}
	case reflect.Uint64:
		return &schema{Type: []string{"integer"}, Minimum: "0"}
	default:
		return textSchema(f)
	}
}

func textSchema(f field) *schema {
	switch {
	case f.tag.Get("enum") != "":
		return &schema{Enum: strings.Split(f.tag.Get("enum"), ",")}
	case f.typ == reflect.TypeFor[Kind]():
		return &schema{Enum: english.Names(xa.Kinds())}
	case f.typ == reflect.TypeFor[Want]():
		return &schema{Type: []string{"string", "integer"}}
	case f.key == "rows":
		return &schema{Type: []string{"string", "number", "boolean", "null"}}
	default:
		return &schema{Type: []string{"string"}}
	}
}
