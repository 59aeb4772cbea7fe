package rundir

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/text/textfile"
)

// maxJSONSize bounds each JSON file that is read whole.
const maxJSONSize = 256 << 20

// ReadMarker decodes the file that makes dir what it is, such as "a run directory". Every error is the user's to mend.
func ReadMarker[T any](dir, file, what string, value *T) error {
	err := ReadJSON(filepath.Join(dir, file), value)
	if errors.Is(err, fs.ErrNotExist) {
		return badinput.Errorf("%s is not %s: it has no %s", dir, what, file)
	}
	return badinput.Mark(err)
}

// CheckFormat refuses a file whose format is missing, or newer than this release reads.
func CheckFormat(path string, format, newest int) error {
	if format < 1 {
		return badinput.Errorf("%s has no format number: xachaos did not write it", path)
	}
	if format > newest {
		return badinput.Errorf("%s has format %d, and this xachaos reads up to %d: use a newer release", path, format, newest)
	}
	return nil
}

// ReadJSON decodes a file. Its errors name the file, and the line if there is one.
func ReadJSON[T any](path string, value *T) error {
	text, err := textfile.Read(path, maxJSONSize)
	if err != nil {
		return err
	}
	err = json.Unmarshal(text, value)
	if err == nil {
		return nil
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		line := 1 + bytes.Count(text[:syntax.Offset], []byte("\n"))
		return fmt.Errorf("%s:%d: %w", path, line, err)
	}
	return fmt.Errorf("%s: %w", path, err)
}

// WriteJSON replaces a file with a value, indented.
func WriteJSON[T any](path string, value T) error {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		return err
	}
	return WriteFile(path, text.Bytes())
}

// WriteFile replaces a file in one step, so that a killed run never leaves half of it.
func WriteFile(path string, content []byte) error {
	partial := path + ".partial"
	if err := os.WriteFile(partial, content, 0o644); err != nil {
		_ = os.Remove(partial) // it may never have been created
		return err
	}
	return os.Rename(partial, path)
}
