package script

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/mysql/sqltext"
	"github.com/xachaos/xachaos/internal/run/script/writeset"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

// The history keeps this many bytes of a statement, and a message this many.
const (
	maxRecorded = 4000
	maxQuoted   = 400
)

// resetStatement stands for COM_RESET_CONNECTION in the history.
const resetStatement = "-- reset the connection"

// reply is a statement and, once done is closed, its answer.
type reply struct {
	client    *client
	line      int
	statement string
	words     sqltext.Words
	sent      time.Duration
	onReplica bool
	blocked   bool // it was seen to wait for a lock

	// verb is set for an XA statement that names a branch, and for a plain COMMIT or ROLLBACK, whose xid is zero.
	verb xa.Verb
	xid  xa.XID
	// owner is whom its writes belong to. For a prepare or a completion, writes is what that owner had written.
	owner  writeset.Owner
	writes writeset.Writes

	done     chan struct{}
	finished time.Duration
	result   session.Result
	changed  int64
	unsafe   bool // the server warned that it is not safe to log as a statement
	err      error
}

func (r *reply) answered() bool { return isClosed(r.done) }

// lost reports whether the connection ended in place of an answer.
func (r *reply) lost() bool { return r.err != nil && session.Code(r.err) == 0 }

func (r *reply) answersWithin(limit time.Duration) bool {
	timer := time.NewTimer(limit)
	defer timer.Stop()
	select {
	case <-r.done:
		return true
	case <-timer.C:
		return false
	}
}

// send starts a statement on the step's session.
func (p *Player) send(ctx context.Context, step scenario.Step, statement string) (*reply, error) {
	r, err := p.prepare(ctx, step, statement)
	if err != nil {
		return nil, err
	}
	p.start(ctx, r)
	return r, nil
}

// prepare does all that must come before a statement. A hold is armed only afterwards, so that it catches none of this.
func (p *Player) prepare(ctx context.Context, step scenario.Step, statement string) (*reply, error) {
	c, err := p.connect(ctx, step)
	if err != nil {
		return nil, err
	}
	expanded, err := p.expand(statement)
	if err != nil {
		return nil, err
	}
	r := &reply{
		client:    c,
		line:      step.Line,
		statement: expanded,
		words:     sqltext.Split(expanded),
		onReplica: c.node.Role() == xa.Replica,
		done:      make(chan struct{}),
	}
	p.uses.add(expanded)
	p.identify(r)
	if r.words.MayDefine() || r.words.Maintains() || r.words.StartsWith("TRUNCATE") || p.uses.unseenWriters {
		p.Carryover.tablesMayChange()
	}

	p.saveGlobals(ctx, r)
	if err := p.keepBinlogs(ctx, c.node); err != nil {
		return nil, err
	}
	p.watchStatement(ctx, r)
	return r, nil
}

// start sends a prepared reply's statement, and does not wait for the answer.
func (p *Player) start(ctx context.Context, r *reply) {
	r.client.pending = r
	r.client.locksTables = r.client.locksTables || r.words.LocksTables()
	r.sent = p.Clock()
	p.running = append(p.running, r)
	if w := p.watches[r.client.node]; w != nil {
		w.since = append(w.since, watched{reply: r})
	}

	askWarnings := p.uses.statementFormat && !p.uses.rowCounts && r.verb == ""
	go func() {
		defer close(r.done)
		r.execute(ctx)
		r.finished = p.Clock()
		if askWarnings && !r.lost() {
			r.unsafe = warnsUnsafe(ctx, r.client.session)
		}
	}()
}

// execute keeps either the rows or the count of changes, since the driver gives only one of them.
func (r *reply) execute(ctx context.Context) {
	s := r.client.session
	switch {
	case r.statement == resetStatement:
		r.err = s.Reset(clientTimeout)
		if r.err == nil {
			r.err = r.client.takeLifeLock(ctx)
		}
	case r.words.ReturnsRows():
		r.result, r.err = s.Query(ctx, r.statement)
	default:
		r.changed, r.err = s.Exec(ctx, r.statement)
	}
}

// collect records the statements that have been answered since its last call.
func (p *Player) collect() {
	var still []*reply
	for _, r := range p.running {
		if !r.answered() {
			still = append(still, r)
			continue
		}
		p.History.Statement(r.asEvidence())
		p.recordStep(r)
		p.noteIntervention(r)
	}
	p.running = still
}

func (r *reply) asEvidence() xa.Statement {
	statement := xa.Statement{
		Session: r.client.name,
		Node:    r.client.node.Name(),
		Line:    r.line,
		SQL:     cut(xa.Printable(r.statement), maxRecorded),
		Sent:    r.sent,
		Done:    r.finished,
		Blocked: r.blocked,
		Changed: r.changed,
	}
	if r.err != nil {
		statement.Code = session.Code(r.err)
		statement.Error = brief(r.err.Error())
	}
	if len(r.result.Columns) > 0 {
		statement.Rows = brief(rowsText(r.result.Rows, r.words))
	}
	return statement
}

// brief makes a text fit for a message.
func brief(text string) string { return cut(xa.Printable(text), maxQuoted) }

func cut(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	return strings.ToValidUTF8(text[:limit], "") + "..."
}

// expand puts connection ids in place of ${session}.
func (p *Player) expand(statement string) (string, error) {
	for _, match := range scenario.SessionReference.FindAllStringSubmatch(statement, -1) {
		reference, name := match[0], strings.ToLower(match[1])
		c := p.clients[name]
		if c == nil {
			return "", fmt.Errorf("%s: that session has sent nothing yet", reference)
		}
		statement = strings.ReplaceAll(statement, reference, strconv.FormatUint(c.session.ID, 10))
	}
	return statement, nil
}

// reset plays a reset step.
func (p *Player) reset(ctx context.Context, step scenario.Step, node *cluster.Node) error {
	r, err := p.send(ctx, step, resetStatement)
	if err != nil {
		return err
	}
	if err := p.judge(ctx, step, r, step.AnswerOn(releaseOf(node))); err != nil {
		return err
	}
	p.watchLeaving(ctx, r.client)
	return nil
}
