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

const longestGtrid = 64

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
		if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
			return Record{}, false, fmt.Errorf("%q must be a %s, not a %s", wrong.Field, strings.TrimPrefix(wrong.Type.String(), "*"), wrong.Value)
		}
		return Record{}, false, fmt.Errorf("want one JSON object on each line: %w", err)
	}
	if l.PresumedAbort != nil {
		log.PresumedAbort, log.Prefix = *l.PresumedAbort, l.Prefix
		if l.Decision == "" {
			return Record{}, false, nil
		}
	}
	gtrid, err := l.gtrid()
	if err != nil {
		return Record{}, false, err
	}
	switch decision := strings.ToLower(strings.TrimSpace(l.Decision)); decision {
	case "commit", "rollback":
		return Record{Decision: xa.Decision{Gtrid: gtrid, Commit: decision == "commit"}, Intent: l.Intent}, true, nil
	default:
		return Record{}, false, fmt.Errorf(`"decision" is %.40q: want "commit" or "rollback"`, l.Decision)
	}
}

func (l jsonLine) gtrid() (string, error) {
	raw, err := hex.DecodeString(strings.TrimPrefix(strings.ToLower(strings.TrimSpace(l.GtridHex)), "0x"))
	gtrid := string(raw)
	switch {
	case err != nil:
		return "", fmt.Errorf(`"gtrid_hex": %w`, err)
	case gtrid == "":
		gtrid = l.Gtrid
	case l.Gtrid != "" && l.Gtrid != gtrid:
		return "", errors.New(`"gtrid" and "gtrid_hex" differ`)
	}
	if gtrid == "" || len(gtrid) > longestGtrid {
		return "", fmt.Errorf(`want "gtrid" or "gtrid_hex", of 1 to %d bytes`, longestGtrid)
	}
	return gtrid, nil
}
