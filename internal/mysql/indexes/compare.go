package indexes

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/xa"
)

// A difference keeps this many rows of each side, and this many characters of each cell.
const (
	maxShownRows = 5
	maxShownCell = 60
)

// corruptionCodes are the errors with which a server says that an index does not fit its table.
var corruptionCodes = []int{
	126,  // HA_ERR_CRASHED
	1032, // ER_KEY_NOT_FOUND
	1034, // ER_NOT_KEYFILE
	1194, // ER_CRASHED_ON_USAGE
	1712, // ER_INDEX_CORRUPT
	1932, // MariaDB's ER_NO_SUCH_TABLE_IN_ENGINE, for an index that is kept in a table of its own
}

// search is a pair of queries that must give the same rows.
type search struct {
	byIndex, byTable string
	// setup is what the session ran for them, besides its settings.
	setup []string
}

// searchWhere looks for the rows that meet a condition, with and without an index.
func (r *reader) searchWhere(k key, condition string) search {
	const query = "SELECT %s%s FROM %s t %s WHERE %s"
	return search{
		byIndex: fmt.Sprintf(query, k.unhide(), r.identity(), r.from, k.force(), condition),
		byTable: fmt.Sprintf(query, "", r.identity(), r.from, noIndex, condition),
	}
}

const noIndex = "USE INDEX ()"

func (k key) force() string { return "FORCE INDEX (" + session.QuoteName(k.name) + ")" }

// unhide is the hint, if one is needed, that lets a statement use the index. It follows the first SELECT.
func (k key) unhide() string {
	if k.invisible {
		return "/*+ SET_VAR(optimizer_switch = 'use_invisible_indexes=on') */ "
	}
	return ""
}

// compareAll runs many searches as one pair of statements. Only if those differ does it run them one by one.
func (r *reader) compareAll(ctx context.Context, k key, searches []search) (*xa.IndexDifference, error) {
	if len(searches) == 1 {
		return r.compare(ctx, searches[0])
	}
	var byIndex, byTable []string
	for i, s := range searches {
		// The number keeps a row that one search lacks from making up for one that another has too many.
		number := strconv.Itoa(i) + ", "
		hint := ""
		if i == 0 {
			hint = k.unhide()
		}
		byIndex = append(byIndex, "SELECT "+hint+number+strings.TrimPrefix(s.byIndex, "SELECT "+k.unhide()))
		byTable = append(byTable, "SELECT "+number+strings.TrimPrefix(s.byTable, "SELECT "))
	}
	together, err := r.compare(ctx, search{byIndex: strings.Join(byIndex, " UNION ALL "), byTable: strings.Join(byTable, " UNION ALL ")})
	if together == nil {
		return nil, err
	}
	for _, s := range searches {
		difference, err := r.compare(ctx, s)
		if difference != nil || err != nil {
			return difference, err
		}
	}
	return together, nil
}

// compare runs a search. It returns nil if both queries give the same rows.
func (r *reader) compare(ctx context.Context, s search) (*xa.IndexDifference, error) {
	want, err := r.session.Query(ctx, s.byTable)
	if err != nil {
		return nil, err
	}
	return r.compareWith(ctx, s, want.Rows)
}

// compareWith is compare for a caller that has the rows of s.byTable.
func (r *reader) compareWith(ctx context.Context, s search, want [][]string) (*xa.IndexDifference, error) {
	difference := &xa.IndexDifference{Setup: slices.Concat(settings, s.setup), ByIndex: s.byIndex, ByTable: s.byTable, TableRows: len(want)}
	got, err := r.session.Query(ctx, s.byIndex)
	if slices.Contains(corruptionCodes, session.Code(err)) {
		difference.Error = err.Error()
		return difference, nil
	}
	if err != nil {
		return nil, err
	}
	missing, extra := subtract(want, got.Rows), subtract(got.Rows, want)
	if len(missing)+len(extra) == 0 {
		return nil, nil
	}

	// An event, or a statement that a script left running, may have written between the two queries.
	again, err := r.session.Query(ctx, s.byTable)
	if err != nil {
		return nil, err
	}
	if len(again.Rows) != len(want) || len(subtract(want, again.Rows)) > 0 {
		return nil, unreadable("the table changed while it was read")
	}
	difference.IndexRows = len(got.Rows)
	difference.Missing = shown(missing)
	difference.Extra = shown(extra)
	return difference, nil
}

// subtract returns the rows of a that b lacks. Equal rows count each.
func subtract(a, b [][]string) [][]string {
	counts := map[string]int{}
	for _, row := range b {
		counts[fmt.Sprintf("%q", row)]++
	}
	var rest [][]string
	for _, row := range a {
		id := fmt.Sprintf("%q", row)
		if counts[id] == 0 {
			rest = append(rest, row)
			continue
		}
		counts[id]--
	}
	return rest
}

func shown(rows [][]string) []xa.Row {
	var kept []xa.Row
	for _, row := range rows[:min(len(rows), maxShownRows)] {
		cells := make(xa.Row, len(row))
		for i, value := range row {
			cells[i] = xa.Cell(value)
			if runes := []rune(cells[i]); len(runes) > maxShownCell {
				cells[i] = string(runes[:maxShownCell]) + "..."
			}
		}
		kept = append(kept, cells)
	}
	return kept
}

// requireUse fails unless the server would read an index for a query. A hint is only a wish,
// and a query that scanned the table in its place would pass for a check of the index.
func (r *reader) requireUse(ctx context.Context, k key, query string) error {
	if k.ignored {
		return errIgnored
	}
	plan, err := r.session.Query(ctx, "EXPLAIN FORMAT=TRADITIONAL "+query)
	if slices.Contains(corruptionCodes, session.Code(err)) {
		return nil // the query will get the same answer, which is a difference
	}
	if err != nil {
		return err
	}
	keyColumn := slices.Index(plan.Columns, "key")
	if keyColumn < 0 {
		return unreadable("EXPLAIN does not name the index that a query uses")
	}
	for _, step := range plan.Rows {
		if step[keyColumn] == k.name {
			return nil
		}
	}
	rows, err := r.session.Int(ctx, fmt.Sprintf("SELECT COUNT(*) FROM (SELECT 1 FROM %s %s LIMIT 2) t", r.from, noIndex))
	if err != nil {
		return err
	}
	// The optimizer takes such a table for a constant, where the engine knows its exact size.
	if rows <= 1 && r.engine != innoDB {
		return errUnused
	}
	return unreadable("the optimizer does not use it, even when forced to")
}

// compareUsing is compareAll for an index that only the optimizer's choice can reach.
func (r *reader) compareUsing(ctx context.Context, k key, searches []search) (*xa.IndexDifference, error) {
	if len(searches) == 0 {
		return nil, errUnused
	}
	if err := r.requireUse(ctx, k, searches[0].byIndex); err != nil {
		return nil, err
	}
	return r.compareAll(ctx, k, searches)
}

// sample picks at most maxSearches items, evenly spaced, with the first and the last among them.
func sample[T any](items []T) []T {
	if len(items) <= maxSearches {
		return items
	}
	picked := make([]T, maxSearches)
	for i := range picked {
		picked[i] = items[i*(len(items)-1)/(maxSearches-1)]
	}
	return picked
}

// values reads a select list from each row of the table that meets a condition.
func (r *reader) values(ctx context.Context, selectList, condition string) ([][]string, error) {
	result, err := r.session.Query(ctx, fmt.Sprintf("SELECT %s FROM %s t %s WHERE %s LIMIT %d", selectList, r.from, noIndex, condition, maxRows+1))
	if len(result.Rows) > maxRows {
		return nil, errTooLarge
	}
	return result.Rows, err
}

var (
	errTooLarge = unreadable(fmt.Sprintf("its table has more than the limit of %d rows", maxRows))
	errIgnored  = unreadable("it is ignored, so no query can use it")
)
