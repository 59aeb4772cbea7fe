package xarecover

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

// maxJSONDepth is how far below the top a tool may put the rows.
const maxJSONDepth = 4

// jsonResult gathers the rows from JSON as MySQL Shell and graphical clients save it: one
// object for each row, one array of them, or such an array inside an object.
type jsonResult struct {
	records []record
	lists   int // how many arrays of rows there were, even empty ones
}

func parseJSON(text string) ([]record, error) {
	var result jsonResult
	decoder := json.NewDecoder(strings.NewReader(text))
	for {
		rest := strings.TrimSpace(text[decoder.InputOffset():])
		if footer.MatchString(rest) || rest == "```" {
			return result.finish()
		}
		var value json.RawMessage
		err := decoder.Decode(&value)
		switch {
		case errors.Is(err, io.EOF):
			return result.finish()
		case errors.Is(err, io.ErrUnexpectedEOF):
			return nil, errCutShort
		case err != nil:
			return nil, fmt.Errorf("the JSON cannot be read: %w", err)
		}
		if err := result.add(value, "rows", 0); err != nil {
			return nil, err
		}
	}
}

func (j *jsonResult) finish() ([]record, error) {
	switch {
	case j.lists > 1:
		return nil, errSecondResult
	case j.lists == 0 && len(j.records) == 0:
		return nil, errNotRecover
	default:
		return j.records, nil
	}
}

// add looks for rows in the value of a key.
func (j *jsonResult) add(value json.RawMessage, key string, depth int) error {
	if depth > maxJSONDepth {
		return nil
	}
	var object map[string]json.RawMessage
	if json.Unmarshal(value, &object) == nil {
		return j.addObject(object, depth)
	}
	var array []json.RawMessage
	if json.Unmarshal(value, &array) == nil {
		return j.addArray(array, key, depth)
	}
	return nil
}

func (j *jsonResult) addObject(object map[string]json.RawMessage, depth int) error {
	r := record{}
	for key, value := range object {
		r[strings.ToLower(key)] = jsonText(value)
	}
	if message := r["error"]; message != "" {
		return fmt.Errorf("%w: %.200s", ErrFailed, xa.Printable(strings.Join(strings.Fields(message), " ")))
	}
	isRow := slices.ContainsFunc(fieldOrder[:3], func(column string) bool { return r[column] != "" })
	if isRow {
		j.records = append(j.records, r)
		return nil
	}

	for _, key := range slices.Sorted(maps.Keys(object)) {
		if err := j.add(object[key], key, depth+1); err != nil {
			return err
		}
	}
	return nil
}

func (j *jsonResult) addArray(array []json.RawMessage, key string, depth int) error {
	holdsRows := slices.Contains([]string{"rows", "data", "records"}, strings.ToLower(key)) || xaRecover.MatchString(key)
	if len(array) == 0 && holdsRows {
		j.lists++
	}
	if r, isRow := positionalRecord(array); isRow {
		j.records = append(j.records, r)
		return nil
	}

	recordsBefore, listsBefore := len(j.records), j.lists
	for _, element := range array {
		if err := j.add(element, "", depth+1); err != nil {
			return err
		}
	}
	found := len(j.records) - recordsBefore
	if found == 0 || j.lists > listsBefore {
		return nil
	}
	if found != len(array) {
		return errors.New("the list of rows holds something that is not a row")
	}
	j.lists++
	return nil
}

// positionalRecord reads a row that is an array of its four values.
func positionalRecord(array []json.RawMessage) (record, bool) {
	if len(array) != len(fieldOrder) {
		return nil, false
	}
	r := record{}
	for i, value := range array {
		r[fieldOrder[i]] = jsonText(value)
	}
	_, err := parseNumbers([]string{r[fieldOrder[0]]})
	return r, err == nil
}

// jsonText returns a string's content, "" for null, and any other value as it is written.
func jsonText(value json.RawMessage) string {
	var text string
	if json.Unmarshal(value, &text) == nil {
		return text
	}
	return string(value)
}
