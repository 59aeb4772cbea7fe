package scenario

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/mysql/dialect"
	"github.com/xachaos/xachaos/internal/topology"
)

// DefaultSession runs the steps that name none.
const DefaultSession = "a"

// SessionReference finds ${name} in a statement.
var SessionReference = regexp.MustCompile(`\$\{([\w-]+)\}`)

// Case is one script.
type Case struct {
	Position `yaml:"-"`
	Name     string                 `yaml:"name" doc:"Name in reports."`
	Row      string                 `yaml:"row,omitempty" doc:"Row in the grid of cases."`
	Column   string                 `yaml:"column,omitempty" doc:"Column in the grid of cases."`
	Only     List[dialect.Selector] `yaml:"only,omitempty" doc:"Play it on these servers only, such as mysql>=8.0.29."`
	Schema   List[string]           `yaml:"schema,omitempty" doc:"SQL to run after the scenario's schema."`
	Steps    []Step                 `yaml:"steps" doc:"What to do, in order."`
}

// Step does one thing. Send and Try may come with Hold.
type Step struct {
	Position   `yaml:"-"`
	Session    string       `yaml:"session,omitempty" doc:"The session to use. Default: a."`
	Node       string       `yaml:"node,omitempty" doc:"The node for a fault, hold, purge or binlog step. Default: the session's."`
	SQL        List[string] `yaml:"sql,omitempty" doc:"Statements to run. The expectation is for the last. ${b} stands for the connection id of session b."`
	Send       string       `yaml:"send,omitempty" doc:"A statement to send without waiting for its answer."`
	Try        List[string] `yaml:"try,omitempty" doc:"Statements to send, whatever their answers. One that waits for a lock is left running, and ends the step."`
	Until      string       `yaml:"until,omitempty" doc:"A query to repeat until it gives a true value, or the step's rows."`
	Hold       Place        `yaml:"hold,omitempty" doc:"A crash point. With send, the step ends once that statement is held there. With try, the hold is dropped if the last statement never comes there."`
	Arrival    int          `yaml:"arrival,omitempty" doc:"With hold: the thread that comes there for the Nth time is held. Default: 1." min:"1" max:"100000"`
	Wait       Wait         `yaml:"wait,omitempty" doc:"Wait for the session's reply; for it briefly; until it is blocked on a lock; to see that it is still blocked; until a thread is held; for the replicas; or for InnoDB's purge." enum:"reply,briefly,blocked,still-blocked,held,replicas,purge"`
	Release    bool         `yaml:"release,omitempty" doc:"Let the node's held thread go."`
	Disconnect string       `yaml:"disconnect,omitempty" doc:"Close this session. Its next use opens a new one."`
	Reset      string       `yaml:"reset,omitempty" doc:"Reset this session's connection, as a pool does before it lends it again."`
	Fault      Fault        `yaml:"fault,omitempty" doc:"A fault, NAME[:MODE]. A killed server is restarted and observed at once."`
	Heal       bool         `yaml:"heal,omitempty" doc:"End the faults that last: pause, partition, drop-reply and disk-error."`
	Answer     `yaml:",inline"`
	PerServer  []Exception            `yaml:"per-server,omitempty" doc:"Other expectations for some servers. The first that fits replaces the step's."`
	Only       List[dialect.Selector] `yaml:"only,omitempty" doc:"Take the step on these servers only."`
}

// Wait is what a step waits for.
type Wait string

// The values of Step.Wait, whose enum tag lists them too.
const (
	// WaitReply waits for the answer to the statement that the session has sent.
	WaitReply Wait = "reply"
	// WaitBriefly gives that statement a moment to run, and goes on with or without its answer.
	WaitBriefly Wait = "briefly"
	// WaitBlocked waits until that statement is blocked on a lock.
	WaitBlocked Wait = "blocked"
	// WaitStillBlocked expects that statement to be blocked yet. An answer to it is nonconforming.
	WaitStillBlocked Wait = "still-blocked"
	// WaitHeld waits until a thread of the node has stopped at the crash point of an earlier hold.
	WaitHeld Wait = "held"
	// WaitReplicas waits until the replicas have caught up.
	WaitReplicas Wait = "replicas"
	// WaitPurge waits until InnoDB has purged all old row versions on the node.
	WaitPurge Wait = "purge"
)

// ForStatement reports whether the wait is about a statement that the session has sent.
func (w Wait) ForStatement() bool {
	return w == WaitReply || w == WaitBriefly || w == WaitBlocked || w == WaitStillBlocked
}

// Answer is what a step expects.
type Answer struct {
	Want   List[Want]  `yaml:"want,omitempty" doc:"ok, error, lost (the connection), any, or an error number; or a list of these."`
	Rows   *[][]string `yaml:"rows,omitempty" doc:"The rows to get; in this order if the statement has ORDER BY." null:"NULL"`
	Binlog *[]string   `yaml:"binlog,omitempty" doc:"A step of its own: all that the node has logged in this case." enum:"BEGIN,COMMIT,XA START,XA END,XA PREPARE,XA COMMIT,XA COMMIT ONE PHASE,XA ROLLBACK,rows,statement"`
}

// Exception is an expectation for some servers.
type Exception struct {
	Only   List[dialect.Selector] `yaml:"only" doc:"The servers, such as mysql-5.6 or mariadb."`
	Answer `yaml:",inline"`
}

// Plays returns the cases of a script, however the file gives them.
func (s *Scenario) Plays() []Case {
	var cases []Case
	if len(s.Steps) > 0 {
		cases = append(cases, Case{Name: s.Name, Steps: s.Steps})
	}
	cases = append(cases, s.Cases...)
	if s.Sweep != nil {
		cases = append(cases, s.Sweep.cases()...)
	}
	return cases
}

// Selected reports whether any of the selectors matches; with none, every server does.
func Selected(only []dialect.Selector, server dialect.Release) bool {
	if len(only) == 0 {
		return true
	}
	for _, selector := range only {
		if selector.Matches(server) {
			return true
		}
	}
	return false
}

// AnswerOn returns what the step expects of a server.
func (s Step) AnswerOn(server dialect.Release) Answer {
	for _, exception := range s.PerServer {
		if Selected(exception.Only, server) {
			return exception.Answer
		}
	}
	return s.Answer
}

// Statements returns all the SQL that a step sends.
func (s Step) Statements() []string {
	statements := slices.Concat(s.SQL, s.Try)
	if s.Send != "" {
		statements = append(statements, s.Send)
	}
	if s.Until != "" {
		statements = append(statements, s.Until)
	}
	return statements
}

// SessionName returns the session that a step is about.
func (s Step) SessionName() string {
	return strings.ToLower(cmp.Or(s.Disconnect, s.Reset, s.Session, DefaultSession))
}

// NodeOf returns the node that a session is on. The default is the first shard's primary.
func (s *Scenario) NodeOf(session string) string {
	if node := s.Sessions[session]; node != "" {
		return strings.ToLower(node)
	}
	return s.Layout().Shard(0).Primary
}

// Target returns the node that a step acts on: the one that it names, or else its session's.
// A fault that is meant for a replica moves from a session's primary to that primary's first replica.
func (s *Scenario) Target(step Step) string {
	if step.Node != "" {
		return strings.ToLower(step.Node)
	}
	node := s.NodeOf(step.SessionName())
	if step.Fault == "" || !step.Fault.Spec().Needs().OnReplica {
		return node
	}

	// The replica is named even if the scenario has none, so that Complete can report it as missing.
	layout := topology.Layout{Shards: max(s.Shards, 1), Replicas: 1}
	for _, member := range layout.Members() {
		if member.Upstream == node {
			return member.Name
		}
	}
	return node
}
