package decisionlog

import (
	"bytes"
	"errors"

	"github.com/xachaos/xachaos/xa"
)

// stamp opens each of Cetus's lines, with 0 for any digit. Milliseconds and the level follow:
//
//	2026/12/20 00:40:53 +920 [info] XA COMMIT 'clt-1-7_03_1' 10.0.0.2:3306@9,10.0.0.3:3306@4
const stamp = "0000/00/00 00:00:00"

// cutStamp returns a line from its level on.
func cutStamp(line []byte) (rest []byte, ok bool) {
	if len(line) < len(stamp) {
		return nil, false
	}
	for i, want := range []byte(stamp) {
		got := line[i]
		if '0' <= got && got <= '9' {
			got = '0'
		}
		if got != want {
			return nil, false
		}
	}
	rest = bytes.TrimLeft(line[len(stamp):], " \t+0123456789")
	return rest, bytes.HasPrefix(rest, []byte("["))
}

// cetusParser takes only the info lines for COMMIT and ROLLBACK. A warn line says
// that an outcome is unknown, and even its verb can be wrong.
func cetusParser() parser {
	inQuery := false // after an XA QUERY line, whose SQL may go on for more lines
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

		isXAInfo := string(level) == "[info]" && string(keyword) == "XA"
		isOutcome := string(verb) == "COMMIT" || string(verb) == "ROLLBACK"
		if !isXAInfo || !isOutcome {
			return Record{}, false, nil
		}
		return parseCetusOutcome(verb, rest)
	}
}

// parseCetusOutcome reads what follows XA COMMIT or XA ROLLBACK. A one-phase commit is no decision.
func parseCetusOutcome(verb, rest []byte) (Record, bool, error) {
	// Cetus quotes its XID without escaping it, so it ends at the line's last quote.
	closing := bytes.LastIndexByte(rest, '\'')
	length := closing - 1
	if length < 1 || length > maxGtrid || rest[0] != '\'' {
		return Record{}, false, errors.New("want an XID of 1 to 64 bytes in single quotes after XA " + string(verb))
	}

	next, _ := cutField(bytes.TrimSpace(rest[closing+1:]))
	if string(next) == "ONE" {
		return Record{}, false, nil
	}
	// The line is cut, and might have gone on to say ONE PHASE.
	if len(next) < len("ONE") {
		return Record{}, false, errors.New("want the backends after the XID")
	}

	decision := xa.Decision{Gtrid: string(rest[1:closing]), Commit: string(verb) == "COMMIT"}
	return Record{Decision: decision, Intent: true}, true, nil
}

// cutField returns the text before the first blank, and what follows the blanks.
func cutField(text []byte) (field, rest []byte) {
	end := bytes.IndexAny(text, " \t")
	if end < 0 {
		return text, nil
	}
	return text[:end], bytes.TrimLeft(text[end:], " \t")
}
