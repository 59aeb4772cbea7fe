package indexes

import (
	"encoding/hex"
	"fmt"
	"regexp"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

var (
	number    = regexp.MustCompile(`^-?\d+(\.\d+)?(e-?\d+)?$`)
	plainText = regexp.MustCompile(`^[\w .,:+"-]*$`)
)

// text is the SQL for a string in UTF-8.
func text(value string) string {
	if plainText.MatchString(value) {
		return "'" + value + "'"
	}
	return "_utf8mb4 X'" + hex.EncodeToString([]byte(value)) + "'"
}

// describeParts is a select list from which equalities can make conditions. It has cellsPerPart cells for each part.
func describeParts(parts []part) []string {
	var list []string
	for _, p := range parts {
		list = append(list, fmt.Sprintf("%[1]s IS NULL, CHARSET(%[1]s), CAST(%[1]s AS BINARY)", p.sql))
	}
	return list
}

const cellsPerPart = 3

// equalities returns, for each part, the condition that it has the value that it has in a row of describeParts.
func equalities(parts []part, row []string) []string {
	var conditions []string
	for i, p := range parts {
		cells := row[i*cellsPerPart:]
		isNull, charset, value := cells[0] == "1", cells[1], cells[2]
		switch {
		case isNull:
			conditions = append(conditions, p.sql+" IS "+xa.Null)
		case charset == "binary" && number.MatchString(value):
			conditions = append(conditions, p.sql+" = "+value)
		case plainText.MatchString(value):
			conditions = append(conditions, p.sql+" = '"+value+"'")
		default:
			conditions = append(conditions, fmt.Sprintf("%s = _%s X'%x'", p.sql, charset, value))
		}
	}
	return conditions
}

func and(conditions []string) string { return strings.Join(conditions, " AND ") }

// distinct drops repeats and keeps the order.
func distinct(items []string) []string {
	seen := map[string]bool{}
	var kept []string
	for _, item := range items {
		if !seen[item] {
			seen[item] = true
			kept = append(kept, item)
		}
	}
	return kept
}

// searchesWhere makes a search of each distinct condition.
func (r *reader) searchesWhere(k key, conditions []string) []search {
	var searches []search
	for _, condition := range sample(distinct(conditions)) {
		searches = append(searches, r.searchWhere(k, condition))
	}
	return searches
}
