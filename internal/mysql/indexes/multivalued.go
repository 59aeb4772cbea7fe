package indexes

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

// compareMultiValued looks up each element of each row's array, together with the parts of the key that come before it.
func (r *reader) compareMultiValued(ctx context.Context, k key) (*xa.IndexDifference, error) {
	at := slices.IndexFunc(k.parts, part.isArray)
	leading, array := k.parts[:at], k.parts[at].sql

	selected := append(describeParts(leading), "CAST("+array+" AS BINARY)")
	rows, err := r.values(ctx, strings.Join(selected, ", "), array+" IS NOT NULL")
	if err != nil {
		return nil, err
	}
	// An index of dates finds "2020-1-1" when asked for "2020-01-01". The sum makes the server look at the row as well.
	exact := slices.Contains([]string{"signed", "unsigned", "char", "binary"}, k.parts[at].arrayOf)
	var conditions []string
	for _, row := range rows {
		for _, element := range elementsOf(row[len(row)-1]) {
			contains := fmt.Sprintf("JSON_CONTAINS(%s, %s)", array, text(string(element)))
			if !exact {
				contains += " AND " + contains + " + 0 = 1"
			}
			conditions = append(conditions, and(append(equalities(leading, row), contains)))
		}
	}
	return r.compareUsing(ctx, k, r.searchesWhere(k, conditions))
}

// elementsOf returns what an index holds of a JSON value. A scalar counts as an array of one.
func elementsOf(value string) []json.RawMessage {
	var elements []json.RawMessage
	if err := json.Unmarshal([]byte(value), &elements); err != nil {
		return []json.RawMessage{json.RawMessage(value)}
	}
	return elements
}
