package yamlfile

import (
	"reflect"
	"strings"
)

// field is a struct's field that a key of a mapping fills.
type field struct {
	key   string
	index []int
	typ   reflect.Type
	tag   reflect.StructTag
}

func fieldsOf(structType reflect.Type) []field {
	var fields []field
	for _, f := range reflect.VisibleFields(structType) {
		key, _, _ := strings.Cut(f.Tag.Get("yaml"), ",")
		if key != "" && key != "-" {
			fields = append(fields, field{key: key, index: f.Index, typ: f.Type, tag: f.Tag})
		}
	}
	return fields
}

func keysOf(fields []field) []string {
	keys := make([]string, len(fields))
	for i, f := range fields {
		keys[i] = f.key
	}
	return keys
}

// enum returns the words that the field may be, or nil if it may be any.
func (f field) enum() []string {
	words := f.tag.Get("enum")
	if words == "" {
		return nil
	}
	return strings.Split(words, ",")
}

func (f field) extendsParent() bool { return f.tag.Get("extends") == "parent" }

func (f field) inherited() bool { return f.tag.Get("inherit") != "no" }

var separators = strings.NewReplacer("_", "-", " ", "-")

// Normalize returns the spelling in which keys and the words of an enum are
// compared: "Per_Server" and "per server" both become "per-server".
func Normalize(word string) string {
	return separators.Replace(strings.ToLower(strings.TrimSpace(word)))
}
