package decisionlog

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/xachaos/xachaos/xa"
)

// jsonLine is a decision, or a header if it has PresumedAbort. Other fields are the coordinator's own.
type jsonLine struct {
	Gtrid    string `json:"gtrid"`
	GtridHex string `json:"gtrid_hex"`
	Decision string `json:"decision"`
	Intent   bool   `json:"intent"`

	PresumedAbort *bool  `json:"presumed_abort"`
	Prefix        string `json:"prefix"`
}

func parseJSON(line []byte, log *Log) (Record, bool, error) {
	if !utf8.Valid(line) {
		return Record{}, false, errors.New("the line is not UTF-8: save the file as UTF-8, and give a binary gtrid as gtrid_hex")
	}
	var l jsonLine
	if err := json.Unmarshal(line, &l); err != nil {
		return Record{}, false, explainJSON(err)
	}

	if l.PresumedAbort != nil {
		log.PresumedAbort = *l.PresumedAbort
		log.Prefix = l.Prefix
		if l.Decision == "" {
			return Record{}, false, nil
		}
	}

	gtrid, err := l.gtrid()
	if err != nil {
		return Record{}, false, err
	}
	decision := strings.ToLower(strings.TrimSpace(l.Decision))
	if decision != "commit" && decision != "rollback" {
		return Record{}, false, fmt.Errorf(`"decision" is %.40q: want "commit" or "rollback"`, l.Decision)
	}
	return Record{Decision: xa.Decision{Gtrid: gtrid, Commit: decision == "commit"}, Intent: l.Intent}, true, nil
}

func explainJSON(err error) error {
	wrong, ok := errors.AsType[*json.UnmarshalTypeError](err)
	if ok && wrong.Field != "" {
		wanted := strings.TrimPrefix(wrong.Type.String(), "*")
		return fmt.Errorf("%q must be a %s, not a %s", wrong.Field, wanted, wrong.Value)
	}
	return fmt.Errorf("want one JSON object on each line: %w", err)
}

// gtrid returns the line's gtrid, which it may give as text, in hex, or both.
func (l jsonLine) gtrid() (string, error) {
	digits := strings.TrimPrefix(strings.ToLower(strings.TrimSpace(l.GtridHex)), "0x")
	fromHex, err := hex.DecodeString(digits)
	if err != nil {
		return "", fmt.Errorf(`"gtrid_hex": %w`, err)
	}

	gtrid := l.Gtrid
	if len(fromHex) > 0 {
		if gtrid != "" && gtrid != string(fromHex) {
			return "", errors.New(`"gtrid" and "gtrid_hex" differ`)
		}
		gtrid = string(fromHex)
	}
	if gtrid == "" || len(gtrid) > maxGtrid {
		return "", fmt.Errorf(`want "gtrid" or "gtrid_hex", of 1 to %d bytes`, maxGtrid)
	}
	return gtrid, nil
}
