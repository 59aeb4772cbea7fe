package tables

import (
	"context"
	"fmt"
	"strings"

	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/xa"
)

// Read returns a table's whole content, from the table itself and not from one of its indexes.
// The session must have ReaderSettings.
func Read(ctx context.Context, s *session.Session, t Table) (xa.Table, error) {
	table := xa.Table{
		Name:             t.Name(),
		Rows:             []xa.Row{},
		Opaque:           t.Cascades || t.Versioned || !t.Transactional(),
		NonTransactional: !t.Transactional(),
		InMemory:         strings.EqualFold(t.Engine, "MEMORY"),
		Keyless:          t.Keyless(),
	}
	var expressions []string
	for _, c := range t.Columns {
		column, expression := c.asInRowImage()
		// Each server numbers its own transactions, and MariaDB lets a virtual column call RAND() or NOW().
		if t.holdsTransactionID(c) || c.Virtual() {
			expression = "NULL"
		}
		table.Columns = append(table.Columns, column)
		expressions = append(expressions, expression)
	}
	if len(expressions) == 0 {
		return table, fmt.Errorf("read %s: the server lists no column of it", table.Name)
	}

	query := fmt.Sprintf("SELECT %s FROM %s USE INDEX () LIMIT %d", strings.Join(expressions, ", "), t.Quoted(), MaxRows+1)
	result, err := s.Query(ctx, query)
	if err != nil {
		return table, fmt.Errorf("read %s: %w", table.Name, err)
	}
	if len(result.Rows) > MaxRows {
		return table, fmt.Errorf("%s has more than the limit of %d rows", table.Name, MaxRows)
	}
	for _, row := range result.Rows {
		for i := range row {
			row[i] = xa.Cell(row[i])
		}
		table.Rows = append(table.Rows, row)
	}
	return table, nil
}
