package yamlfile

import (
	"encoding"
	"errors"
	"fmt"
	"reflect"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/xachaos/xachaos/internal/text/english"
)

// setScalar goes by the type of target, not by YAML's: 8.0 is text to a string, and "5" is a number to an int.
func setScalar(node *yaml.Node, target reflect.Value, f field) error {
	text := strings.TrimSpace(node.Value)
	if parser, ok := target.Addr().Interface().(encoding.TextUnmarshaler); ok {
		return parser.UnmarshalText([]byte(text))
	}
	switch target.Kind() {
	case reflect.Bool:
		return setBool(text, target)
	case reflect.Int:
		return setInt(text, target, f)
	case reflect.Uint64:
		return setUint64(text, target)
	default:
		return setString(node, target, f)
	}
}

func setBool(text string, target reflect.Value) error {
	switch strings.ToLower(text) {
	case "true", "yes", "on":
		target.SetBool(true)
	case "false", "no", "off":
		target.SetBool(false)
	default:
		return fmt.Errorf("%q is neither true nor false", text)
	}
	return nil
}

func setInt(text string, target reflect.Value, f field) error {
	lowest, _ := strconv.ParseInt(f.tag.Get("min"), 10, 64) // the tags are the program's own
	highest, _ := strconv.ParseInt(f.tag.Get("max"), 10, 64)

	n, err := strconv.ParseInt(text, 10, 64)
	if message := f.tag.Get("above"); message != "" && n > highest {
		return errors.New(message)
	}
	if err != nil || n < lowest || n > highest {
		return fmt.Errorf("%q is not a whole number from %d to %d", text, lowest, highest)
	}
	target.SetInt(n)
	return nil
}

func setUint64(text string, target reflect.Value) error {
	n, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		return fmt.Errorf("%q is not a whole number from 0 to 2^64-1", text)
	}
	target.SetUint(n)
	return nil
}

func setString(node *yaml.Node, target reflect.Value, f field) error {
	value := node.Value
	writtenNull := isNull(node) && node.Value != ""
	if null, ok := f.tag.Lookup("null"); ok && writtenNull {
		value = null
	}
	if words := f.enum(); words != nil {
		word, err := chooseWord(node.Value, words)
		if err != nil {
			return err
		}
		value = word
	}

	target.SetString(value)
	if validator, ok := target.Interface().(Validator); ok {
		return validator.Validate()
	}
	return nil
}

// chooseWord returns the word that was written, as the enum spells it.
func chooseWord(written string, words []string) (string, error) {
	for _, word := range words {
		if Normalize(word) == Normalize(written) {
			return word, nil
		}
	}
	return "", english.Unknown("value", written, words)
}
