package checker

import (
	"fmt"
	"hash/crc32"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

// maxCellShown is how many bytes of a value a message shows.
const maxCellShown = 60

// bag counts rows by their text. A negative count is a row that is missing or removed.
type bag map[string]int

func (b bag) add(other bag, times int) {
	for row, count := range other {
		b[row] += count * times
		if b[row] == 0 {
			delete(b, row)
		}
	}
}

// shows reports whether b holds the trace of a change done (times 1) or left undone (-1).
// It goes by the rows that the change adds, since those that it removes may be an earlier change's.
func (b bag) shows(change bag, times int) bool {
	adds := slices.ContainsFunc(slices.Collect(maps.Values(change)), func(count int) bool { return count > 0 })
	for row, count := range change {
		counts := count > 0 || !adds
		if counts && b[row]*count*times <= 0 {
			return false
		}
	}
	return len(change) > 0
}

func (b bag) String() string {
	const maxRowShown = 300
	var parts []string
	for _, row := range slices.Sorted(maps.Keys(b)) {
		shown := row
		if len(row) > maxRowShown {
			shown = strings.ToValidUTF8(row[:maxRowShown], "") + "...)"
		}
		if b[row] > 0 {
			parts = append(parts, "has "+shown)
		} else {
			parts = append(parts, "lacks "+shown)
		}
	}
	return english.Some(parts)
}

// content returns the rows of those tables that layouts has.
func content(layouts map[string]*xa.Table, tables []xa.Table) bag {
	rows := bag{}
	for _, table := range tables {
		layout := layouts[table.Name]
		if layout == nil {
			continue
		}
		for _, row := range table.Rows {
			rows[rowText(layout, row)]++
		}
	}
	return rows
}

// rowText is the same for a row in the engine and in a row image.
func rowText(table *xa.Table, row xa.Row) string {
	cells := make([]string, len(table.Columns))
	for i, column := range table.Columns {
		if column.Opaque || i >= len(row) {
			cells[i] = "?"
		} else {
			cells[i] = cellText(column, row[i])
		}
	}
	return xa.Printable(table.Name) + "(" + strings.Join(cells, ", ") + ")"
}

func cellText(column xa.Column, cell string) string {
	signed, err := strconv.ParseInt(cell, 10, 64)
	if err == nil && signed < 0 && column.UnsignedBits > 0 {
		unused := 64 - column.UnsignedBits
		return strconv.FormatUint(uint64(signed)<<unused>>unused, 10)
	}
	if len(cell) > maxCellShown {
		// The checksum keeps apart values that begin alike.
		start := strings.ToValidUTF8(cell[:maxCellShown/2], "")
		cell = fmt.Sprintf("%s... [%d bytes; crc %08x]", start, len(cell), crc32.ChecksumIEEE([]byte(cell)))
	}
	if strings.ContainsAny(cell, `,"`) {
		return strconv.Quote(cell)
	}
	return cell
}
