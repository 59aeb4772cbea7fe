package xarecover

import (
	"encoding/hex"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

// cell reads the data column. Each spelling has another length than the bytes that it
// stands for, so the two lengths beside it tell which is meant.
type cell struct {
	gtrid, size  int
	boxed, batch bool
}

var batchEscapes = strings.NewReplacer(`\\`, `\`, `\0`, "\x00", `\n`, "\n", `\t`, "\t")

// read returns the gtrid and bqual joined, and the text after the row.
func (c cell) read(text string) (data string, blurred bool, rest string, ok bool) {
	line, rest, _ := strings.Cut(text, "\n")
	if data, ok := c.spelt(c.trim(line)); ok {
		return data, false, rest, true
	}
	if c.batch {
		for _, escaped := range []string{line, strings.TrimSuffix(line, "\r"), strings.TrimRight(line, " \t\r")} {
			if data := batchEscapes.Replace(escaped); len(data) == c.size {
				return data, strings.Contains(data, "?"), rest, true
			}
		}
	}
	if len(strings.TrimSuffix(text, "\n")) >= c.size {
		data = text[:c.size]
		tail, rest, _ := strings.Cut(text[c.size:], "\n")
		if tail = strings.TrimSpace(tail); (c.boxed && tail == "|") || (!c.boxed && tail == "") {
			return data, strings.ContainsAny(data, " ?"), rest, true
		}
	}
	// A spreadsheet's quotes, or padding that someone added.
	if data = c.trim(line); len(data) > 1 && data[0] == '"' && data[len(data)-1] == '"' {
		data = strings.ReplaceAll(data[1:len(data)-1], `""`, `"`)
	}
	if plain, ok := c.spelt(data); ok {
		return plain, false, rest, true
	}
	return data, strings.ContainsAny(data, " ?"), rest, len(data) == c.size
}

func (c cell) trim(line string) string {
	if line = strings.TrimSpace(line); c.boxed {
		line = strings.TrimSpace(strings.TrimSuffix(line, "|"))
	}
	return line
}

// spelt reads hex, from CONVERT XID or --binary-as-hex, and the SQL of FORMAT='SQL'.
func (c cell) spelt(text string) (data string, ok bool) {
	if len(text) <= c.size {
		return "", false
	}
	if strings.HasPrefix(text, "0x") || strings.HasPrefix(text, "0X") {
		if raw, err := hex.DecodeString(text[2:]); err == nil && len(raw) == c.size {
			return string(raw), true
		} else if err == nil {
			return c.spelt(string(raw)) // both at once
		}
	}
	xid, rest, err := xa.ParseXID(text)
	data = xid.Gtrid + xid.Bqual
	return data, err == nil && rest == "" && len(xid.Gtrid) == c.gtrid && len(data) == c.size
}
