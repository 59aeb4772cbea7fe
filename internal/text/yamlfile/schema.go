package yamlfile

import (
	"encoding/json"
	"reflect"
)

// Enumerator is a string type that knows all of its values. The JSON Schema lists them.
type Enumerator interface{ Enum() []string }

// JSONTyper is a string type that may be written as another type of JSON Schema too, such as "integer".
type JSONTyper interface{ JSONTypes() []string }

// schema is the part of JSON Schema that the tags need.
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
	Defs        definitions        `json:"$defs,omitempty"`
}

// definitions has the schema of each struct, by the name of its type.
type definitions map[string]*schema

// JSONSchema returns the JSON Schema, for editors, of a file that decodes into the struct T.
func JSONSchema[T any](title string) ([]byte, error) {
	defs := definitions{}
	root := defs.schemaOf(reflect.TypeFor[T](), field{})
	root.Dialect = "https://json-schema.org/draft/2020-12/schema"
	root.Title = title
	root.Defs = defs

	text, err := json.MarshalIndent(root, "", "  ")
	if err != nil {
		return nil, err
	}
	return append(text, '\n'), nil
}

// schemaOf describes t, which is the type of f or of a part of it.
func (defs definitions) schemaOf(t reflect.Type, f field) *schema {
	switch t.Kind() {
	case reflect.Pointer:
		return defs.schemaOf(t.Elem(), f)
	case reflect.Struct:
		defs.define(t)
		return &schema{Ref: "#/$defs/" + t.Name()}
	case reflect.Map:
		return &schema{Type: []string{"object"}, Additional: json.RawMessage(`{"type": ["string", "number", "boolean"]}`)}
	case reflect.Slice:
		item := defs.schemaOf(t.Elem(), f)
		list := &schema{Type: []string{"array"}, Items: item}
		if t.Implements(reflect.TypeFor[loneItemTaker]()) {
			return &schema{AnyOf: []*schema{item, list}}
		}
		return list
	case reflect.Bool:
		return &schema{Type: []string{"boolean"}}
	case reflect.Int:
		return &schema{Type: []string{"integer"}, Minimum: json.Number(f.tag.Get("min")), Maximum: json.Number(f.tag.Get("max"))}
	case reflect.Uint64:
		return &schema{Type: []string{"integer"}, Minimum: "0"}
	default:
		return textSchema(t, f)
	}
}

func (defs definitions) define(structType reflect.Type) {
	if defs[structType.Name()] != nil {
		return
	}
	object := &schema{Type: []string{"object"}, Properties: map[string]*schema{}, Additional: json.RawMessage("false")}
	defs[structType.Name()] = object // before its fields, which may refer to it
	for _, f := range fieldsOf(structType) {
		property := defs.schemaOf(f.typ, f)
		property.Description = f.tag.Get("doc")
		object.Properties[f.key] = property
	}
}

func textSchema(t reflect.Type, f field) *schema {
	if words := f.enum(); words != nil {
		return &schema{Enum: words}
	}
	if _, takesNull := f.tag.Lookup("null"); takesNull {
		return &schema{Type: []string{"string", "number", "boolean", "null"}}
	}
	switch value := reflect.Zero(t).Interface().(type) {
	case Enumerator:
		return &schema{Enum: value.Enum()}
	case JSONTyper:
		return &schema{Type: value.JSONTypes()}
	default:
		return &schema{Type: []string{"string"}}
	}
}
