package xarecover

import (
	"encoding/hex"
	"fmt"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

// cell reads the data column, which may be hex, SQL, escaped or raw. The same bytes
// have a different length in each of these, so the row's two lengths tell which it is.
// For example, 0x6162 is the bytes "ab" if the lengths add up to 2, and itself if to 6.
type cell struct {
	gtridSize int
	size      int  // of gtrid and bqual together
	inTable   bool // a bar follows the cell
	inBatch   bool // the client has escaped the cell, unless it ran with --raw
}

// newCell takes a row's three numbers.
func newCell(numbers []int64) (cell, error) {
	gtridSize := numbers[1]
	bqualSize := numbers[2]
	if min(gtridSize, bqualSize) < 0 || max(gtridSize, bqualSize) > maxXIDPart {
		return cell{}, fmt.Errorf("the lengths %d and %d are not both from 0 to %d", gtridSize, bqualSize, maxXIDPart)
	}
	return cell{gtridSize: int(gtridSize), size: int(gtridSize + bqualSize)}, nil
}

func (c cell) mismatch() error {
	return fmt.Errorf("the data is not the %d bytes that its lengths give; a terminal or an editor may have changed it: "+
		"save XA RECOVER CONVERT XID (MySQL) or XA RECOVER FORMAT='SQL' (MariaDB)", c.size)
}

func (c cell) row(data cellData, formatID int64) Row {
	xid := xa.XID{Gtrid: data.bytes[:c.gtridSize], Bqual: data.bytes[c.gtridSize:], FormatID: formatID}
	return Row{XID: xid, Blurred: data.blurred}
}

// cellData is what a cell held.
type cellData struct {
	bytes   string // gtrid, then bqual
	blurred bool
	rest    string // the text after the row
}

var batchEscapes = strings.NewReplacer(`\\`, `\`, `\0`, "\x00", `\n`, "\n", `\t`, "\t")

// read reads the cell at the start of text. It tries the most exact forms first.
func (c cell) read(text string) (cellData, bool) {
	line, rest, _ := strings.Cut(text, "\n")
	if data, ok := c.decode(c.trim(line)); ok {
		return cellData{bytes: data, rest: rest}, true
	}
	if data, ok := c.unescape(line); ok {
		// A zero byte is escaped here, so a space is a space.
		return cellData{bytes: data, blurred: strings.Contains(data, "?"), rest: rest}, true
	}
	if data, ok := c.readRaw(text); ok {
		return data, true
	}

	// What is left is a cell that a spreadsheet has quoted, or that someone has padded.
	bare := unquote(c.trim(line))
	if data, ok := c.decode(bare); ok {
		return cellData{bytes: data, rest: rest}, true
	}
	return rawData(bare, rest), len(bare) == c.size
}

func rawData(data, rest string) cellData {
	return cellData{bytes: data, blurred: strings.ContainsAny(data, " ?"), rest: rest}
}

// unescape reads a cell as --batch prints it, allowing for blanks that were added after it.
func (c cell) unescape(line string) (data string, ok bool) {
	if !c.inBatch {
		return "", false
	}
	candidates := []string{line, strings.TrimSuffix(line, "\r"), strings.TrimRight(line, " \t\r")}
	for _, escaped := range candidates {
		if data := batchEscapes.Replace(escaped); len(data) == c.size {
			return data, true
		}
	}
	return "", false
}

// readRaw takes the bytes as they are, which may include line ends. The row must end after them.
func (c cell) readRaw(text string) (cellData, bool) {
	if len(strings.TrimSuffix(text, "\n")) < c.size {
		return cellData{}, false
	}

	rowEnd := ""
	if c.inTable {
		rowEnd = "|"
	}
	tail, rest, _ := strings.Cut(text[c.size:], "\n")
	if strings.TrimSpace(tail) != rowEnd {
		return cellData{}, false
	}
	return rawData(text[:c.size], rest), true
}

// trim removes the blanks around a cell, and a table's closing bar.
func (c cell) trim(line string) string {
	line = strings.TrimSpace(line)
	if c.inTable {
		line = strings.TrimSpace(strings.TrimSuffix(line, "|"))
	}
	return line
}

// unquote undoes the quoting of CSV, if text has it.
func unquote(text string) string {
	quoted := len(text) >= 2 && text[0] == '"' && text[len(text)-1] == '"'
	if !quoted {
		return text
	}
	return strings.ReplaceAll(text[1:len(text)-1], `""`, `"`)
}

// decode reads hex, from CONVERT XID or --binary-as-hex, and the SQL of FORMAT='SQL'.
func (c cell) decode(text string) (data string, ok bool) {
	if len(text) <= c.size {
		return "", false // either is longer than the bytes that it stands for
	}

	if decoded, ok := decodeHex(text); ok {
		if len(decoded) == c.size {
			return decoded, true
		}
		// --binary-as-hex may have encoded what CONVERT XID or FORMAT='SQL' already had.
		return c.decode(decoded)
	}

	xid, rest, err := xa.ParseXID(text)
	if err != nil || rest != "" {
		return "", false
	}
	data = xid.Gtrid + xid.Bqual
	return data, len(xid.Gtrid) == c.gtridSize && len(data) == c.size
}

func decodeHex(text string) (decoded string, ok bool) {
	if !strings.HasPrefix(text, "0x") && !strings.HasPrefix(text, "0X") {
		return "", false
	}
	raw, err := hex.DecodeString(text[2:])
	return string(raw), err == nil
}
