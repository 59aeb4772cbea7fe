package decisionlog

import (
	"bytes"
	"errors"

	"github.com/xachaos/xachaos/xa"
)

// stamp opens each of Cetus's lines, with 0 for any digit. Milliseconds and the level follow.
const stamp = "0000/00/00 00:00:00"

// cutStamp returns a line from its level on.
func cutStamp(line []byte) (rest []byte, ok bool) {
	if len(line) < len(stamp) {
		return nil, false
	}
	for i, want := range []byte(stamp) {
		if digit := '0' <= line[i] && line[i] <= '9'; (want == '0' && !digit) || (want != '0' && line[i] != want) {
			return nil, false
		}
	}
	rest = bytes.TrimLeft(line[len(stamp):], " \t+0123456789")
	return rest, bytes.HasPrefix(rest, []byte("["))
}

// cetusParser takes only the info lines for COMMIT and ROLLBACK. A warn line says
// that an outcome is unknown, and even its verb can be wrong.
func cetusParser() parser {
	inQuery := false // whose SQL may span lines
	return func(line []byte, _ *Log) (Record, bool, error) {
		rest, stamped := cutStamp(line)
		if !stamped && inQuery {
			return Record{}, false, nil
		}
		if !stamped {
			return Record{}, false, errors.New("a line of Cetus's log must start like 2026/12/20 00:40:53 +920 [info]")
		}
		level, rest := cutField(rest)
		keyword, rest := cutField(rest)
		verb, rest := cutField(rest)
		inQuery = string(verb) == "QUERY"
		commit := string(verb) == "COMMIT"
		if string(level) != "[info]" || string(keyword) != "XA" || (!commit && string(verb) != "ROLLBACK") {
			return Record{}, false, nil
		}
		// Cetus quotes its XID without escaping it.
		end := bytes.LastIndexByte(rest, '\'')
		if end < 2 || rest[0] != '\'' || end-1 > longestGtrid {
			return Record{}, false, errors.New("want an XID of 1 to 64 bytes in single quotes after XA " + string(verb))
		}
		switch next, _ := cutField(bytes.TrimSpace(rest[end+1:])); {
		case string(next) == "ONE":
			return Record{}, false, nil
		case len(next) < len("ONE"): // the line is cut
			return Record{}, false, errors.New("want the backends after the XID")
		}
		return Record{Decision: xa.Decision{Gtrid: string(rest[1:end]), Commit: commit}, Intent: true}, true, nil
	}
}

func cutField(text []byte) (field, rest []byte) {
	end := bytes.IndexAny(text, " \t")
	if end < 0 {
		return text, nil
	}
	return text[:end], bytes.TrimLeft(text[end:], " \t")
}
