package repro

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/internal/mysql/sqltext"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

// mtrDefault is the connection that mysqltest starts with, to the first server.
const mtrDefault = "default"

// admin returns the connection from which the test itself looks at a node.
func (w *mtrWriter) admin(node string) string {
	if id := w.serverID(node); id > 1 {
		return fmt.Sprintf("server_%d", id)
	}
	return mtrDefault
}

func (w *mtrWriter) name(session string) string {
	if !plainName.MatchString(session) || session == mtrDefault || strings.HasPrefix(session, "server_") {
		w.refuse("mysqltest cannot name a connection %q", session)
	}
	return session
}

func (w *mtrWriter) use(connection string) {
	if w.current != connection {
		w.line("--connection %s", connection)
		w.current = connection
	}
}

func (w *mtrWriter) tolerate(errors bool) {
	switch {
	case errors && !w.tolerant:
		w.line("--disable_abort_on_error")
	case !errors && w.tolerant:
		w.line("--enable_abort_on_error")
	}
	w.tolerant = errors
}

func (w *mtrWriter) connect(connection, user, node string) {
	w.line("--connect (%s,127.0.0.1,%s,,test,$SERVER_MYPORT_%d)", connection, user, w.serverID(node))
	w.current = connection
}

// enter makes a session the current connection, and ready for a statement.
func (w *mtrWriter) enter(session string) {
	if w.open[session] {
		w.reap(session)
		w.use(session)
		return
	}
	user := "root"
	if _, hasUser := w.Grants[session]; hasUser {
		user = session
	}
	w.connect(w.name(session), user, w.NodeOf(session))
	w.open[session] = true
	if w.needsID(session) {
		w.line("--let $%s_id= `SELECT CONNECTION_ID()`", session)
	}
}

// needsID reports whether a step kills the session, or waits for it to block or to end.
func (w *mtrWriter) needsID(session string) bool {
	return slices.ContainsFunc(w.steps, func(step scenario.Step) bool {
		watches := step.Disconnect != "" || step.Wait == scenario.WaitBlocked || step.Wait == scenario.WaitStillBlocked ||
			step.Fault.Spec().Name == faultname.KillSession
		return (watches && step.SessionName() == session) || strings.Contains(strings.ToLower(Statement(step)), "${"+session+"}")
	})
}

// plainStatement matches SQL that mysqltest takes for no command of its own, and ends at the semicolon after it.
var plainStatement = regexp.MustCompile(`^(XA|SELECT|INSERT|UPDATE|DELETE|CREATE|DROP|ALTER|SET|FLUSH|LOCK|UNLOCK|BEGIN|COMMIT|ROLLBACK|OPTIMIZE|DO)\b[^;#\\/]*$`)

func (w *mtrWriter) query(statement string) { w.statement("query", "eval", statement) }

// statement writes SQL after a command of mysqltest, or after its twin that expands variables.
func (w *mtrWriter) statement(command, expanding, statement string) {
	statement = strings.TrimRight(strings.TrimSpace(statement), ";")
	bare := scenario.SessionReference.ReplaceAllString(statement, "")
	switch {
	case statement == "" || xa.Printable(statement) != statement || checkSendable(statement) != nil:
		w.refuse("mysqltest cannot send %.80q from one line", statement)
	case bare != statement && strings.ContainsAny(bare, `$\`):
		w.refuse("mysqltest would expand more than the connection id in %.80q", statement)
	case bare != statement:
		w.line("--%s %s", expanding, scenario.SessionReference.ReplaceAllStringFunc(statement, w.idOf))
	case command == "query" && plainStatement.MatchString(statement) && !strings.Contains(statement, "--"):
		w.line("%s;", statement)
	default:
		w.line("--%s %s", command, statement)
	}
}

// idOf turns "${a}" into mysqltest's variable. A session that is not connected has no id.
func (w *mtrWriter) idOf(reference string) string {
	session := strings.ToLower(strings.Trim(reference, "${}"))
	if !w.open[session] {
		return "0"
	}
	return "$" + session + "_id"
}

// step writes one step. request is what its statement asks of a branch, or "".
func (w *mtrWriter) step(step scenario.Step, request string) {
	session := step.SessionName()
	switch {
	case step.Hold != "" || step.Release || step.Wait == scenario.WaitHeld:
		w.refuse("it holds a thread at %s, and mysql-test-run has no debugger", xa.Printable(string(step.Hold)))
	case step.Until != "":
		w.until(step)
	case Statement(step) != "":
		w.sessionStatement(step, request)
	case step.Reset != "":
		w.enter(session)
		w.line("--reset_connection")
	case step.Disconnect != "":
		w.disconnect(session)
	case step.Fault != "":
		w.fault(step)
	case step.Binlog != nil && w.kind == xa.Nonconforming:
		w.refuse("the test does not judge a binlog step")
	case step.Wait != "":
		w.wait(step)
	}
}

func (w *mtrWriter) sessionStatement(step scenario.Step, request string) {
	session := step.SessionName()
	w.enter(session)
	if step.Send == "" && (len(step.Try) == 0 || !w.mayBlock(step)) {
		w.expect(step)
		w.query(Statement(step))
		w.noteAnswer(request)
		return
	}

	w.statement("send", "send_eval", Statement(step))
	w.pending[session] = request
	if step.Send == "" {
		w.line("--sleep 1")
	}
}

// mayBlock reports whether a statement takes locks, and an earlier step may have left some with another session or with a branch.
func (w *mtrWriter) mayBlock(step scenario.Step) bool {
	if sqltext.Split(Statement(step)).StartsWith("XA START", "XA END", "XA RECOVER", "SET", "KILL", "BEGIN", "SAVEPOINT") {
		return false
	}
	_, _, isXA := xa.ParseStatement(Statement(step))
	for _, earlier := range w.steps[:w.position] {
		words := sqltext.Split(Statement(earlier))
		isOther := earlier.SessionName() != step.SessionName()
		leavesRowLocks := words.StartsWith("XA PREPARE") || (isOther && words.StartsWith("XA START", "BEGIN", "START TRANSACTION"))
		if (isOther && words.LocksTables()) || (leavesRowLocks && !isXA) {
			return true
		}
	}
	return false
}

// expect says which answers the next statement may get. A server with a fix may refuse what this one accepted,
// so only a test of the answers themselves insists on them.
func (w *mtrWriter) expect(step scenario.Step) {
	answer := step.AnswerOn(w.subject.Server)
	if w.kind != xa.Nonconforming || len(step.Try) > 0 {
		w.tolerate(len(answer.Want) > 0 || len(step.Try) > 0)
		return
	}

	var codes []string
	for _, want := range answer.Want {
		_, err := strconv.Atoi(string(want))
		switch {
		case want == "any":
			w.tolerate(true)
			return
		case want == scenario.WantOK:
			codes = append(codes, "0")
		case err == nil:
			codes = append(codes, string(want))
		default:
			w.refuse("mysqltest cannot expect the answer %q", want)
		}
	}
	if answer.Rows != nil {
		w.refuse("the test does not compare a statement's rows")
	}
	w.tolerate(false)
	if len(codes) > 0 {
		w.line("--error %s", strings.Join(codes, ","))
	}
}

// reap waits for the answer to what a session has sent, whatever it is.
func (w *mtrWriter) reap(session string) {
	w.reapAs(scenario.Step{Session: session, Answer: scenario.Answer{Want: []scenario.Want{"any"}}})
}

func (w *mtrWriter) reapAs(step scenario.Step) {
	session := step.SessionName()
	request, isPending := w.pending[session]
	if !isPending {
		return
	}
	delete(w.pending, session)
	w.use(session)
	w.expect(step)
	w.line("--reap")
	w.noteAnswer(request)
}

func (w *mtrWriter) wait(step scenario.Step) {
	switch step.Wait {
	case scenario.WaitReply:
		w.reapAs(step)
	case scenario.WaitBriefly:
		w.line("--sleep 1")
	case scenario.WaitBlocked:
		w.waitUntil(w.Target(step), fmt.Sprintf("SELECT COUNT(*) FROM information_schema.processlist WHERE id = $%s_id AND (state LIKE 'Waiting for%%lock' "+
			"OR id IN (SELECT trx_mysql_thread_id FROM information_schema.innodb_trx WHERE trx_state = 'LOCK WAIT'))", step.SessionName()))
	case scenario.WaitReplicas:
		w.syncReplicas()
	default:
		w.refuse("the test has no step for wait: %s", step.Wait)
	}
}

func (w *mtrWriter) until(step scenario.Step) {
	if step.Rows != nil || strings.ContainsAny(step.Until, "`$\\") || xa.Printable(step.Until) != step.Until {
		w.refuse("mysqltest cannot wait until %.80q", step.Until)
	}
	w.enter(step.SessionName())
	w.waitHereUntil(step.Until)
}

func (w *mtrWriter) waitUntil(node, query string) {
	w.use(w.admin(node))
	w.waitHereUntil(query)
}

// waitHereUntil fails the test by its result if the time runs out, since the runner's script then prints a line.
func (w *mtrWriter) waitHereUntil(query string) {
	w.line("--let $wait_condition= %s", query)
	w.line("--source include/wait_condition.inc")
	w.line("--disable_query_log") // the script turns it on
}

func (w *mtrWriter) disconnect(session string) {
	if !w.open[session] {
		return
	}
	if _, isPending := w.pending[session]; isPending {
		w.kill(session)
	}
	w.use(w.admin(w.NodeOf(session)))
	w.forget(session)
	if w.needsID(session) {
		w.waitHereUntil(fmt.Sprintf("SELECT COUNT(*) = 0 FROM information_schema.processlist WHERE id = $%s_id", session))
	}
}

func (w *mtrWriter) kill(session string) {
	w.use(w.admin(w.NodeOf(session)))
	if w.needsID(session) {
		w.tolerate(true)
		w.line("--eval KILL $%s_id", session)
	}
}

// forget closes a session's connection, which must not be the current one.
func (w *mtrWriter) forget(session string) {
	w.line("--disconnect %s", session)
	delete(w.open, session)
	delete(w.pending, session)
}

func (w *mtrWriter) fault(step scenario.Step) {
	spec := step.Fault.Spec()
	node := w.Target(step)
	switch {
	case (spec.Name == faultname.Kill && spec.Mode == "") || spec.Name == faultname.KillReplica:
		w.restart(node, "kill_and_restart_mysqld.inc", "# Kill and restart")
	case spec.Name == faultname.Restart:
		w.restart(node, "restart_mysqld.inc", "# restart")
	case spec.Name == faultname.Rotate:
		w.use(w.admin(node))
		w.query("FLUSH LOCAL BINARY LOGS")
	case spec.Name == faultname.KillSession:
		if spec.Mode != "close" && w.open[step.SessionName()] {
			w.kill(step.SessionName())
		}
		w.disconnect(step.SessionName())
	default:
		w.refuse("mysql-test-run cannot inject the fault %s", xa.Printable(string(step.Fault)))
	}
}

// restart sources one of the runner's scripts, which prints a line and turns the logs on.
func (w *mtrWriter) restart(node, script, prints string) {
	w.use(w.admin(node))
	w.tolerate(false)
	w.line("--enable_result_log")
	w.line("--source include/%s", script)
	w.result = append(w.result, prints)
	w.quiet()
	for _, session := range slices.Sorted(maps.Keys(w.open)) {
		if w.NodeOf(session) == node {
			w.forget(session)
		}
	}

	// A later step may finish the branch, and so hide what recovery has left.
	if node == w.subject.Node && w.position < len(w.steps)-1 {
		w.judgeBranches()
	}
	if member, _ := w.layout.Member(node); member.Role == xa.Replica {
		w.startReplica(node)
	}
}

func (w *mtrWriter) startReplica(node string) {
	w.use(w.admin(node))
	w.line("--eval START $replica")
}
