package decisionlog

import (
	"cmp"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/xachaos/xachaos/xa"
)

// jsonLine is a decision, or a header if it has PresumedAbort or Manager. Other fields are the coordinator's own.
type jsonLine struct {
	Gtrid    string `json:"gtrid"`
	GtridHex string `json:"gtrid_hex"`
	BqualHex string `json:"bqual_hex"`
	Decision string `json:"decision"`
	Intent   bool   `json:"intent"`

	PresumedAbort *bool  `json:"presumed_abort"`
	Prefix        string `json:"prefix"`
	Manager       string `json:"manager"`

	// WasCommitted marks a line of Atomikos 4.
	WasCommitted *bool `json:"wasCommitted"`
}

func parseJSON(line []byte, log *Log) (Record, bool, error) {
	if !utf8.Valid(line) {
		return Record{}, false, errors.New("the line is not UTF-8: save the file as UTF-8, and give a binary gtrid as gtrid_hex")
	}
	var l jsonLine
	if err := json.Unmarshal(line, &l); err != nil {
		return Record{}, false, explainJSON(err)
	}

	if l.WasCommitted != nil {
		return parseAtomikosJSON(line, *l.WasCommitted)
	}
	if l.PresumedAbort != nil {
		log.PresumedAbort = *l.PresumedAbort
		log.Prefix = l.Prefix
	}
	if l.Decision == "" && (l.PresumedAbort != nil || l.Manager != "") {
		log.Manager = cmp.Or(l.Manager, log.Manager)
		return Record{}, false, nil
	}

	gtrid, err := l.gtrid()
	if err != nil {
		return Record{}, false, err
	}
	decision := strings.ToLower(strings.TrimSpace(l.Decision))
	if decision != "commit" && decision != "rollback" {
		return Record{}, false, fmt.Errorf(`"decision" is %.40q: want "commit" or "rollback"`, l.Decision)
	}
	bqual, err := decodeHex("bqual_hex", l.BqualHex)
	if err != nil {
		return Record{}, false, err
	}
	return Record{Decision: xa.Decision{Gtrid: gtrid, Commit: decision == "commit"}, Intent: l.Intent, Bqual: string(bqual)}, true, nil
}

func explainJSON(err error) error {
	wrong, ok := errors.AsType[*json.UnmarshalTypeError](err)
	if ok && wrong.Field != "" {
		wanted := strings.TrimPrefix(wrong.Type.String(), "*")
		return fmt.Errorf("%q must be a %s, not a %s", wrong.Field, wanted, wrong.Value)
	}
	return fmt.Errorf("want one JSON object on each line: %w", err)
}

func decodeHex(field, text string) ([]byte, error) {
	decoded, err := hex.DecodeString(strings.TrimPrefix(strings.ToLower(strings.TrimSpace(text)), "0x"))
	if err != nil {
		return nil, fmt.Errorf("%q: %w", field, err)
	}
	return decoded, nil
}

// gtrid returns the line's gtrid, which it may give as text, in hex, or both.
func (l jsonLine) gtrid() (string, error) {
	fromHex, err := decodeHex("gtrid_hex", l.GtridHex)
	if err != nil {
		return "", err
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
