package xarecover

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
)

// record is a row of a structured result: XML, HTML or JSON. Its keys are column names in lower case.
type record map[string]string

// row checks the record, and decodes its data.
func (r record) row() (Row, error) {
	var values []string
	for _, column := range fieldOrder {
		value, ok := r[column]
		if !ok {
			return Row{}, fmt.Errorf("it lacks the column %s", column)
		}
		values = append(values, value)
	}

	numbers, err := parseNumbers(values[:3])
	if err != nil {
		return Row{}, err
	}
	c, err := newCell(numbers)
	if err != nil {
		return Row{}, err
	}
	data, ok := c.readWhole(values[3])
	if !ok {
		return Row{}, c.mismatch()
	}
	return c.row(data, numbers[0]), nil
}

// readWhole reads a cell whose bounds are known.
func (c cell) readWhole(text string) (cellData, bool) {
	if len(text) == c.size {
		return rawData(text, ""), true
	}
	if data, ok := c.decode(strings.TrimSpace(text)); ok {
		return cellData{bytes: data}, true
	}
	// Tools that write JSON give binary columns in base64.
	data, err := base64.StdEncoding.DecodeString(text)
	return cellData{bytes: string(data)}, err == nil && len(data) == c.size
}

func rowsOf(records []record) ([]Row, error) {
	var rows []Row
	for i, r := range records {
		row, err := r.row()
		if err != nil {
			return nil, fmt.Errorf("row %d: %w", i+1, err)
		}
		rows = append(rows, row)
	}
	return rows, nil
}

var (
	errCutShort   = errors.New("the output of XA RECOVER is cut short")
	errNotRecover = errors.New("this is not the output of XA RECOVER; an empty file says that nothing is prepared")
)
