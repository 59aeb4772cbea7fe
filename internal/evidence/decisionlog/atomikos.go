package decisionlog

import (
	"encoding/json"
	"errors"
	"regexp"

	"github.com/xachaos/xachaos/xa"
)

// atomikosLine matches a line of tmlog*.log, from Atomikos 5 on: the gtrid, its state, when it expires, a domain and a superior.
var atomikosLine = regexp.MustCompile(`^([^|]{1,64})\|([A-Z_]+)\|-?\d+\|[^|]*(\|.*)?$`)

// parseAtomikos takes COMMITTING and ABORTING for decisions. TERMINATED and IN_DOUBT do not say which way it went.
//
// Atomikos presumes abort, but its silence proves nothing: it drops a transaction from
// the log once it believes it finished, which it may believe of a branch that is not.
func parseAtomikos(line []byte, _ *Log) (Record, bool, error) {
	match := atomikosLine.FindSubmatch(line)
	if match == nil {
		return Record{}, false, errors.New("a line of Atomikos's log must look like ID|COMMITTING|1797818494142|DOMAIN|")
	}
	state := string(match[2])
	decision := xa.Decision{Gtrid: string(match[1]), Commit: state == "COMMITTING"}
	return Record{Decision: decision}, state == "COMMITTING" || state == "ABORTING", nil
}

// parseAtomikosJSON reads a line of Atomikos 4. One that was not committed may yet be, and so is no decision.
func parseAtomikosJSON(line []byte, wasCommitted bool) (Record, bool, error) {
	var entry struct {
		ID string `json:"id"`
	}
	if err := json.Unmarshal(line, &entry); err != nil {
		return Record{}, false, explainJSON(err)
	}
	return Record{Decision: xa.Decision{Gtrid: entry.ID, Commit: true}}, wasCommitted && entry.ID != "", nil
}
