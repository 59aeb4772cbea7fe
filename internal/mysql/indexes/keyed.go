package indexes

// This file reads B-tree and hash indexes, in two ways. A scan shows an entry that is missing or
// is there twice. A lookup of each row's key shows an entry that is filed under the wrong key.

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/xa"
)

// maxComparisons bounds the work of the lookups' twin, which holds each key against each row.
const maxComparisons = 1_000_000

func (r *reader) compareKeyed(ctx context.Context, k key) (*xa.IndexDifference, error) {
	// MySQL has no HANDLER for MEMORY. MariaDB's locks the rows of a partitioned table, and so would wait for prepared branches.
	if r.engine == memory || r.partitioned {
		return r.compareWithoutHandler(ctx, k)
	}
	difference, err := r.compareScan(ctx, k)
	if difference != nil || err != nil {
		return difference, err
	}

	// No query can look anything up in an ignored index.
	if len(r.rows.Rows) == 0 || k.ignored {
		return nil, nil
	}
	lookups, err := r.lookups(ctx, k, len(r.rows.Rows))
	if err != nil {
		return nil, err
	}
	return r.compareAll(ctx, k, lookups)
}

// compareWithoutHandler leaves the scan to the optimizer, which reads the index if that holds all the selected columns.
func (r *reader) compareWithoutHandler(ctx context.Context, k key) (*xa.IndexDifference, error) {
	if k.ignored {
		return nil, errIgnored
	}
	const query = "SELECT %s%s FROM %s %s LIMIT %d"
	scan := search{
		byIndex: fmt.Sprintf(query, k.unhide(), k.columns(""), r.from, k.force(), maxRows+1),
		byTable: fmt.Sprintf(query, "", k.columns(""), r.from, noIndex, maxRows+1),
	}
	rows, err := r.session.Query(ctx, scan.byTable)
	if err != nil {
		return nil, err
	}
	if len(rows.Rows) > maxRows {
		return nil, errTooLarge
	}
	difference, err := r.compareWith(ctx, scan, rows.Rows)
	if difference != nil || err != nil {
		return difference, err
	}

	if len(rows.Rows) == 0 {
		return nil, errUnused
	}
	lookups, err := r.lookups(ctx, k, len(rows.Rows))
	if err != nil {
		return nil, err
	}
	return r.compareUsing(ctx, k, lookups)
}

// compareScan uses HANDLER, which reads the index that it is told to, whatever the optimizer would think of it.
func (r *reader) compareScan(ctx context.Context, k key) (*xa.IndexDifference, error) {
	scan := search{
		setup:   []string{"HANDLER " + r.from + " OPEN AS t"},
		byIndex: fmt.Sprintf("HANDLER t READ %s FIRST LIMIT %d", session.QuoteName(k.name), maxRows+1),
		byTable: fmt.Sprintf("HANDLER t READ FIRST LIMIT %d", maxRows+1),
	}
	if !r.handlerOpen {
		if err := r.session.Run(ctx, scan.setup...); err != nil {
			return nil, err
		}
		r.handlerOpen = true
	}
	if r.rows == nil {
		rows, err := r.session.Query(ctx, scan.byTable)
		if err != nil {
			return nil, err
		}
		r.rows = &rows
	}
	if len(r.rows.Rows) > maxRows {
		return nil, errTooLarge
	}
	return r.compareWith(ctx, scan, r.rows.Rows)
}

func (r *reader) closeHandler(ctx context.Context) error {
	if !r.handlerOpen {
		return nil
	}
	r.handlerOpen = false
	return r.session.Run(ctx, "HANDLER t CLOSE")
}

// lookups returns searches for the keys of the table's rows, of which there are a given number.
func (r *reader) lookups(ctx context.Context, k key, rows int) ([]search, error) {
	if !slices.ContainsFunc(k.parts, func(p part) bool { return p.expression }) {
		return []search{r.joinByKey(k, rows)}, nil
	}

	// MySQL uses an index on an expression only for a comparison with a constant.
	keys, err := r.values(ctx, strings.Join(describeParts(k.parts), ", "), "TRUE")
	if err != nil {
		return nil, err
	}
	// It does not use the index for IS NULL, so the search whose plan is checked should be another.
	slices.SortStableFunc(keys, func(a, b []string) int { return strings.Compare(a[0], b[0]) })
	var conditions []string
	for _, row := range keys {
		conditions = append(conditions, and(equalities(k.parts, row)))
	}
	return r.searchesWhere(k, conditions), nil
}

// joinByKey looks up keys with no literal, so that each value keeps its type.
// It selects the key too, which the server then takes from the index.
func (r *reader) joinByKey(k key, rows int) search {
	var equal []string
	for _, p := range k.parts {
		equal = append(equal, fmt.Sprintf("t.%[1]s <=> sought.%[1]s", p.sql))
		// Some values compare as equal and are filed apart: 0 and -0 in a hash, and an ENUM's error value and its member ''.
		switch r.columnTypes[p.sql] {
		case "float", "double":
			equal = append(equal, fmt.Sprintf("CONCAT(t.%[1]s) <=> CONCAT(sought.%[1]s)", p.sql))
		case "enum", "set":
			equal = append(equal, fmt.Sprintf("t.%[1]s + 0 <=> sought.%[1]s + 0", p.sql))
		}
	}
	keys := fmt.Sprintf("SELECT DISTINCT %s FROM %s %s LIMIT %d", k.columns(""), r.from, noIndex, maxComparisons/rows)
	query := func(hint, indexes string) string {
		return fmt.Sprintf("SELECT %s%s, %s FROM (%s) sought STRAIGHT_JOIN %s t %s ON %s",
			hint, r.identity(), k.columns("t."), keys, r.from, indexes, and(equal))
	}
	return search{byIndex: query(k.unhide(), k.force()), byTable: query("", noIndex)}
}
