package audit

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/mysql/binlogdump"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/xa"
)

const (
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

	seen          observation
	preparedFirst []xa.XID // by the first XA RECOVER
	prepared      []xa.XID // by the second; nil if unknown
	engineFirst   *Engine
	files         []binlogdump.File
}

func (p *probe) isPrimary() bool { return p.primary == nil }

func (p *probe) working() bool { return p.failure == nil }

func (p *probe) note(format string, args ...any) {
	p.seen.Notes = append(p.seen.Notes, fmt.Sprintf(format, args...))
}

// binlogMissing records why the binlog could not be had. That is a gap only on a primary, as a replica's is optional.
func (p *probe) binlogMissing(reason string) {
	if p.isPrimary() {
		p.seen.Gaps = append(p.seen.Gaps, reason)
	} else {
		p.note("%s", reason)
	}
}

func (p *probe) connect(ctx context.Context) (err error) {
	p.session, err = session.Dial(ctx, p.config)
	if err != nil {
		return fmt.Errorf("connect to %s: %w", p.config.Addr, err)
	}
	if p.session.TLSFailure != nil {
		p.note("the connection is not encrypted, since TLS was only preferred, and failed: %v", p.session.TLSFailure)
	}
	return p.readState(ctx)
}

// fingerprintSQL tells a server from any other, even from one with the same server id.
const fingerprintSQL = "LEFT(SHA2(CONCAT_WS('/', HEX(@@hostname), @@port, HEX(@@datadir)), 256), 16)"

func (p *probe) readState(ctx context.Context) error {
	result, err := p.session.Query(ctx, "SELECT @@server_id, VERSION(), UNIX_TIMESTAMP(), @@global.read_only, @@log_bin, "+fingerprintSQL)
	if err != nil {
		return err
	}
	if len(result.Rows) != 1 {
		return errors.New("the server does not describe itself")
	}
	isOff := func(value string) bool { return value == "0" || value == "OFF" }
	row := result.Rows[0]
	p.serverID = row[0]
	p.seen.State = &State{
		ServerID:    uint32(number(row[0])),
		Version:     row[1],
		At:          number(row[2]),
		ReadOnly:    !isOff(row[3]),
		BinlogOff:   isOff(row[4]),
		Fingerprint: row[5],
	}

	uptime, err := p.session.Query(ctx, "SHOW GLOBAL STATUS LIKE 'Uptime'")
	if err == nil && len(uptime.Rows) == 1 {
		p.seen.State.Started = p.seen.State.At - number(uptime.Rows[0][1])
	}
	return nil
}

// holdsBranchAtRest reports whether both readings of XA RECOVER list some branch.
func (p *probe) holdsBranchAtRest() bool {
	return len(onlyIn(p.prepared, p.preparedFirst)) < len(p.prepared)
}

func (p *probe) xaRecover(ctx context.Context) ([]xa.XID, error) {
	xids, err := p.session.Prepared(ctx)
	if code := session.Code(err); code == codeResourceFail || code == codeAccessDenied {
		err = fmt.Errorf("%w (the user needs XA_RECOVER_ADMIN)", err)
	}
	return xids, err
}

// readFirst reads the binlog's end and the replica's position, and then XA RECOVER.
func (p *probe) readFirst(ctx context.Context) (err error) {
	// If this fails, listBinlogs will say why. The position is then zero, so all that is logged counts as in flight.
	end, _ := binlogdump.End(ctx, p.session)
	p.seen.Watch = &xa.Watch{From: end}
	p.readReplication(ctx)

	p.preparedFirst, err = p.xaRecover(ctx)
	if len(p.preparedFirst) > 0 {
		p.engineFirst = readEngine(ctx, p.session)
	}
	return err
}

// readSecond reads XA RECOVER again, recoverInterval later.
func (p *probe) readSecond(ctx context.Context) (err error) {
	watch := p.seen.Watch
	watch.Prompt = p.noStalledStatement(ctx)
	// Both readings of InnoDB lie between those of XA RECOVER, so that they have each branch that is at rest.
	if p.engineFirst != nil {
		p.readEngineAgain(ctx)
	}

	p.prepared, err = p.xaRecover(ctx)
	if err != nil {
		return err
	}
	ended := onlyIn(p.preparedFirst, p.prepared)
	begun := onlyIn(p.prepared, p.preparedFirst)
	watch.Changed = slices.Concat(ended, begun)
	return nil
}

func (p *probe) readEngineAgain(ctx context.Context) {
	engine := readEngine(ctx, p.session)
	if engine == nil {
		return
	}
	engine.keepLasting(p.engineFirst)
	engine.addLocks(ctx, p.session)
	p.seen.State.Engine = engine
	p.seen.State.At += int64(recoverInterval / time.Second)
}

// noStalledStatement reports whether it is certain that no XA statement has been running for a second.
// The binlog and the engine rightly differ on a branch while a statement works on it. One that
// is stalled, on a full disk for example, would look the same in both readings of XA RECOVER.
func (p *probe) noStalledStatement(ctx context.Context) bool {
	// Without PROCESS, the process list silently hides other users' sessions. This table is refused instead.
	if _, err := p.session.Query(ctx, "SELECT 1 FROM information_schema.innodb_trx LIMIT 1"); err != nil {
		return false
	}
	stalled, err := p.session.Int(ctx, "SELECT COUNT(*) FROM information_schema.processlist "+
		"WHERE time >= 1 AND id <> CONNECTION_ID() AND UPPER(LEFT(info, 1000)) REGEXP 'XA[[:space:]]+(PREPARE|COMMIT|ROLLBACK)'")
	return err == nil && stalled == 0
}

// onlyIn returns the XIDs that a sorted list of others lacks.
func onlyIn(xids, others []xa.XID) []xa.XID {
	var only []xa.XID
	for _, xid := range xids {
		if _, found := slices.BinarySearchFunc(others, xid, xa.XID.Compare); !found {
			only = append(only, xid)
		}
	}
	return only
}

// readReplication finds how far a replica has come. Positions count only if it follows the primary that it is listed under.
func (p *probe) readReplication(ctx context.Context) {
	channels, err := p.session.ReplicaStatus(ctx)
	if err == nil {
		p.seen.State.Upstreams = []string{} // not nil, which would mean unknown
	}
	for _, channel := range channels {
		p.seen.State.Upstreams = append(p.seen.State.Upstreams, channel.UpstreamID)
	}
	if p.isPrimary() {
		return
	}
	if err != nil {
		p.note("its replication status is unknown: %v", err)
		return
	}

	for _, channel := range channels {
		switch channel.UpstreamID {
		case "0": // it has not connected yet, so whose binlog its position is in is unknown
			p.noteThreads(channel)
			return
		case p.primary.serverID:
			p.seen.Watch.Applied = channel.Applied
			p.noteThreads(channel)
			return
		}
	}
	if p.primary.serverID != "" {
		p.note("it does not replicate straight from %s, so how far it has come is unknown", p.primary.name)
	}
}

// noteThreads records an applier that an error has stopped, or else a replication thread that does not run.
func (p *probe) noteThreads(channel session.ReplicaStatus) {
	receiver, applier := channel.Receiver, channel.Applier
	switch {
	case applier.Running == session.No && applier.Code != 0:
		p.seen.Applier = &xa.Applier{
			State:    xa.Stopped,
			Position: channel.Applied,
			Code:     applier.Code,
			Error:    withoutData(applier.Error, applier.Code),
		}
	case applier.Running != session.Yes || receiver.Running != session.Yes:
		p.seen.State.ApplierPaused = applier.Running == session.No
		p.note("its replication is not running (receiver: %s, applier: %s)", receiver.Running, applier.Running)
	}
}

// withoutData keeps an applier's message only for errors about an XID. Others may quote rows or statements.
func withoutData(message string, code int) string {
	mayQuoteStatement := code == xa.CodeWrongState || code == xa.CodeOutside
	if xa.OutcomeOf(code) == xa.Failed && !mayQuoteStatement {
		return message
	}
	return "see Last_SQL_Error in its replication status"
}

// listBinlogs picks the newest files that fit in budget bytes, and at least the active one.
func (p *probe) listBinlogs(ctx context.Context, budget int64) {
	files, err := binlogdump.List(ctx, p.session)
	if errors.Is(err, binlogdump.ErrOff) {
		p.binlogMissing(err.Error())
		return
	}
	if err != nil {
		p.binlogMissing("its binlog cannot be listed: " + err.Error())
		return
	}

	first := len(files) - 1
	size := files[first].Size
	for first > 0 && size+files[first-1].Size <= budget {
		first--
		size += files[first].Size
	}
	p.files = files[first:]
	if first > 0 {
		p.note("its binlog files before %s were left out, to stay within --max-binlog-mib", files[first].Name)
	}
}

// copyBinlogs goes from the newest file back, so that after a failure there is no hole.
func (p *probe) copyBinlogs(ctx context.Context) {
	for _, file := range slices.Backward(p.files) {
		if err := binlogdump.Copy(ctx, p.config, file, p.dir); err != nil {
			p.binlogMissing("its binlog cannot be fetched: " + err.Error())
			return
		}
	}
}

// saveObservation writes observedFile and, if XA RECOVER is known, recoverFile.
func (p *probe) saveObservation() error {
	p.seen.Format = format
	if p.failure != nil {
		p.seen.Watch = nil
		p.seen.Gaps = append(p.seen.Gaps, p.failure.Error())
	}
	if err := rundir.WriteJSON(filepath.Join(p.dir, observedFile), p.seen); err != nil {
		return err
	}
	if p.prepared == nil {
		return nil
	}

	var text strings.Builder
	text.WriteString("formatID\tgtrid_length\tbqual_length\tdata\n")
	for _, xid := range p.prepared {
		fmt.Fprintf(&text, "%d\t%d\t%d\t0x%X\n", xid.FormatID, len(xid.Gtrid), len(xid.Bqual), xid.Gtrid+xid.Bqual)
	}
	return rundir.WriteFile(filepath.Join(p.dir, recoverFile), []byte(text.String()))
}
