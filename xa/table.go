package xa

import "encoding/hex"

// Row is one row as text, in column order.
type Row []string

// Cells with a fixed meaning.
const (
	// Null is SQL NULL.
	Null = "NULL"
	// Omitted is a column that a partial row image leaves out.
	Omitted = `\omitted`
)

// Cell returns a value's text in a Row: itself where printable, else in hex.
func Cell(value string) string {
	if Printable(value) == value {
		return value
	}
	return "0x" + hex.EncodeToString([]byte(value))
}

// Table is the whole content of one table, as the engine shows it.
type Table struct {
	Name    string   `json:"name"` // "database.table"
	Columns []Column `json:"columns"`
	Rows    []Row    `json:"rows"`
	// Opaque marks a table whose content its row images do not determine: one
	// that foreign keys cascade into, or one that is not transactional.
	Opaque bool `json:"opaque,omitempty"`
	// NonTransactional marks a table such as MyISAM's, which a crash may leave in any state.
	NonTransactional bool `json:"non_transactional,omitempty"`
	// InMemory marks one that any restart empties.
	InMemory bool `json:"in_memory,omitempty"`
	// Keyless marks a table with neither a primary nor a unique key.
	Keyless bool `json:"keyless,omitempty"`
}

// Column says how to compare a column's cells with a row image.
type Column struct {
	Name string `json:"name"`
	// UnsignedBits is the width of an unsigned integer, which row images may give as negative.
	UnsignedBits int `json:"unsigned_bits,omitempty"`
	// Opaque marks a type whose text differs between engine and binlog, such as FLOAT or JSON.
	Opaque bool `json:"opaque,omitempty"`
}
