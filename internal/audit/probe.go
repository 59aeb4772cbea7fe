package audit

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/go-sql-driver/mysql"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/mysql/binlogdump"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/xa"
)

const (
	codeSyntax       = 1064
	codeAccessDenied = 1227
	codeResourceFail = 1401 // XAER_RMERR, which is how MySQL 8 refuses XA RECOVER
)

// probe observes one running server.
type probe struct {
	name    string
	dir     string
	config  *mysql.Config
	primary *probe // nil on a primary

	session  *session.Session
	serverID string
	failure  error // which ended the observation
	seen     observation
	first    []xa.XID
	prepared []xa.XID // nil if unknown
	files    []binlogdump.File
}

func (p *probe) connect(ctx context.Context) (err error) {
	if p.session, err = session.Dial(ctx, p.config); err != nil {
		return fmt.Errorf("connect to %s: %w", p.config.Addr, err)
	}
	p.serverID, err = p.session.Value(ctx, "SELECT @@server_id")
	return err
}

func (p *probe) close() {
	if p.session != nil {
		p.session.Close()
	}
}

// lack names what could not be read, which for a replica is optional.
func (p *probe) lack(text string) {
	if p.primary == nil {
		p.seen.Gaps = append(p.seen.Gaps, text)
	} else {
		p.seen.Notes = append(p.seen.Notes, text)
	}
}

func (p *probe) recover(ctx context.Context) ([]xa.XID, error) {
	xids, err := p.session.Prepared(ctx)
	if code := session.Code(err); code == codeResourceFail || code == codeAccessDenied {
		err = fmt.Errorf("%w (the user needs XA_RECOVER_ADMIN)", err)
	}
	return xids, err
}

// lookFirst reads the positions, and then XA RECOVER.
func (p *probe) lookFirst(ctx context.Context) (err error) {
	p.seen.Watch = new(xa.Watch)
	p.seen.Watch.From, _ = binlogdump.End(ctx, p.session) // listBinlogs names the failure; with zero, all that is logged counts as moving
	p.readStatus(ctx)
	p.first, err = p.recover(ctx)
	return err
}

// lookAgain reads XA RECOVER after the pause. A branch's binlog and engine differ while one
// statement works on it, so they differ for a reason only if no statement has taken that long.
func (p *probe) lookAgain(ctx context.Context) (err error) {
	// Without PROCESS the process list hides other users' sessions, but this table is refused.
	if _, err := p.session.Query(ctx, "SELECT 1 FROM information_schema.innodb_trx LIMIT 1"); err == nil {
		stalled, err := p.session.Int(ctx, "SELECT COUNT(*) FROM information_schema.processlist "+
			"WHERE time >= 1 AND id <> CONNECTION_ID() AND UPPER(LEFT(info, 1000)) REGEXP 'XA[[:space:]]+(PREPARE|COMMIT|ROLLBACK)'")
		p.seen.Watch.Prompt = err == nil && stalled == 0
	}
	if p.prepared, err = p.recover(ctx); err != nil {
		return err
	}
	for _, pair := range [][2][]xa.XID{{p.first, p.prepared}, {p.prepared, p.first}} {
		for _, xid := range pair[0] {
			if _, both := slices.BinarySearchFunc(pair[1], xid, xa.XID.Compare); !both {
				p.seen.Watch.Changed = append(p.seen.Watch.Changed, xid)
			}
		}
	}
	return nil
}

var oldWords = strings.NewReplacer("Source", "Master", "Replica_", "Slave_")

// readStatus finds how far a replica has come. Positions count only if it follows the primary that it is listed under.
func (p *probe) readStatus(ctx context.Context) {
	status, err := p.session.Query(ctx, "SHOW REPLICA STATUS")
	if session.Code(err) == codeSyntax {
		status, err = p.session.Query(ctx, "SHOW SLAVE STATUS")
	}
	if p.primary == nil {
		if len(status.Rows) > 0 {
			p.seen.Notes = append(p.seen.Notes, "it is listed as a primary, but is set up to replicate from another server: check that before you run any repair on it")
		}
		return
	}
	if err != nil {
		p.seen.Notes = append(p.seen.Notes, "its replication status is unknown: "+err.Error())
		return
	}
	for _, row := range status.Rows {
		columns := map[string]string{}
		for i, name := range status.Columns {
			columns[oldWords.Replace(name)] = row[i]
		}
		source := columns["Master_Server_Id"]
		if source == p.primary.serverID || source == "0" { // 0 until it has connected
			p.takeStatus(columns, source != "0")
			return
		}
	}
	if p.primary.serverID != "" {
		p.seen.Notes = append(p.seen.Notes, fmt.Sprintf("it does not replicate straight from %s, so how far it has come is unknown", p.primary.name))
	}
}

func (p *probe) takeStatus(columns map[string]string, confirmed bool) {
	offset, _ := strconv.ParseInt(columns["Exec_Master_Log_Pos"], 10, 64) // empty means none
	applied := xa.Position{File: columns["Relay_Master_Log_File"], Offset: offset}
	if confirmed {
		p.seen.Watch.Applied = applied
	}
	switch code, _ := strconv.Atoi(columns["Last_SQL_Errno"]); {
	case columns["Slave_SQL_Running"] == "No" && code != 0:
		p.seen.Applier = &xa.Applier{State: xa.Stopped, Position: applied, Code: code, Error: withoutData(columns["Last_SQL_Error"], code)}
	case columns["Slave_SQL_Running"] != "Yes" || columns["Slave_IO_Running"] != "Yes":
		p.seen.Notes = append(p.seen.Notes, fmt.Sprintf("its replication is not running (receiver: %s, applier: %s)", columns["Slave_IO_Running"], columns["Slave_SQL_Running"]))
	}
}

// withoutData keeps an applier's message only for XA errors. Others may quote rows or statements.
func withoutData(message string, code int) string {
	if xa.OutcomeOf(code) == xa.Failed && code != xa.CodeWrongState && code != xa.CodeOutside {
		return message
	}
	return "see Last_SQL_Error in its replication status"
}

func (p *probe) listBinlogs(ctx context.Context, budget int64) {
	files, err := binlogdump.List(ctx, p.session)
	if errors.Is(err, binlogdump.ErrOff) {
		p.lack(err.Error())
		return
	} else if err != nil {
		p.lack("its binlog cannot be listed: " + err.Error())
		return
	}
	first := len(files) - 1
	for budget -= files[first].Size; first > 0 && files[first-1].Size <= budget; first-- {
		budget -= files[first-1].Size
	}
	if p.files = files[first:]; first > 0 {
		p.seen.Notes = append(p.seen.Notes, fmt.Sprintf("its binlog files before %s were left out, to stay within --max-binlog-mib", files[first].Name))
	}
}

// copyBinlogs goes from the newest file back, so that after a failure there is no hole.
func (p *probe) copyBinlogs(ctx context.Context) error {
	for _, file := range slices.Backward(p.files) {
		if err := binlogdump.Copy(ctx, p.config, file, p.dir); err != nil {
			p.lack("its binlog cannot be fetched: " + err.Error())
			break
		}
	}
	return nil
}

func (p *probe) save() error {
	if p.seen.Format = format; p.failure != nil {
		p.seen.Watch, p.seen.Gaps = nil, append(p.seen.Gaps, p.failure.Error())
	}
	if err := rundir.WriteJSON(filepath.Join(p.dir, observedFile), p.seen); err != nil || p.prepared == nil {
		return err
	}
	var text strings.Builder
	text.WriteString("formatID\tgtrid_length\tbqual_length\tdata\n")
	for _, xid := range p.prepared {
		fmt.Fprintf(&text, "%d\t%d\t%d\t0x%X\n", xid.FormatID, len(xid.Gtrid), len(xid.Bqual), xid.Gtrid+xid.Bqual)
	}
	return rundir.WriteFile(filepath.Join(p.dir, recoverFile), []byte(text.String()))
}
