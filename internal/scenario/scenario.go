// Package scenario reads, checks and writes scenario files, and holds the built-in ones.
package scenario

import (
	"time"

	"github.com/xachaos/xachaos/internal/mysql/dialect"
	"github.com/xachaos/xachaos/nemesis"
)

// Format is the version of the scenario file.
const Format = 1

// Scenario is a bank run, a script, or a suite of either. The tags drive the
// decoder, the encoder and the JSON Schema alike.
type Scenario struct {
	Format      int    `yaml:"format" doc:"Version of this file's format." min:"1" max:"1"`
	Name        string `yaml:"name,omitempty" doc:"Name in reports. Default: the file's name."`
	Description string `yaml:"description,omitempty" doc:"What the scenario shows."`
	Bug         *Bug   `yaml:"bug,omitempty" doc:"The public report that this scenario reproduces."`

	Server        List[string]      `yaml:"server,omitempty" doc:"Servers to use without --server, by preference: the first that can be had."`
	ReplicaServer string            `yaml:"replica-server,omitempty" doc:"Another server for the replicas."`
	Shards        int               `yaml:"shards,omitempty" doc:"Primaries. Default: 2, or 1 in a script." min:"1" max:"16"`
	Replicas      int               `yaml:"replicas" doc:"Replicas of each primary. Default: 1." min:"0" max:"4"`
	Replication   string            `yaml:"replication,omitempty" doc:"How replicas find their place. Default: gtid." enum:"gtid,position"`
	Semisync      bool              `yaml:"semisync,omitempty" doc:"Semisynchronous replication."`
	Appliers      int               `yaml:"appliers,omitempty" doc:"Parallel applier threads. Default: the server's." min:"1" max:"64"`
	BinlogFormat  string            `yaml:"binlog-format,omitempty" doc:"Default: row." enum:"row,statement,mixed"`
	Set           map[string]string `yaml:"set,omitempty" doc:"Server settings. With the prefix loose_, a server that lacks one ignores it."`

	Seed          *uint64    `yaml:"seed,omitempty" doc:"Fixes the transfers and the faults. Default: random."`
	Duration      Duration   `yaml:"duration,omitempty" doc:"No round starts after this time. Default: 30s, unless rounds or landings is set."`
	Rounds        int        `yaml:"rounds,omitempty" doc:"Stop after this many rounds. A script plays each case this often." min:"1" max:"1000000"`
	Landings      int        `yaml:"landings,omitempty" doc:"Stop once this many faults have landed." min:"1" max:"1000000"`
	Expect        List[Kind] `yaml:"expect,omitempty" doc:"Succeed only if each of these kinds is found."`
	StopWhenFound bool       `yaml:"stop-when-found,omitempty" doc:"Stop as soon as the expectation is met."`

	Faults    List[Fault] `yaml:"faults,omitempty" doc:"Faults for the bank, each NAME[:MODE][@PHASE]; or none."`
	Overlap   bool        `yaml:"overlap,omitempty" doc:"Two faults at a time."`
	Aim       string      `yaml:"aim,omitempty" doc:"least-landed aims each fault at the XA phase that it has met least. Default: planned." enum:"planned,least-landed"`
	Clients   int         `yaml:"clients,omitempty" doc:"Concurrent clients. Default: 8." min:"1" max:"512"`
	Accounts  int         `yaml:"accounts,omitempty" doc:"Accounts on each shard. Default: 50." min:"2" max:"10000"`
	Tables    string      `yaml:"tables,omitempty" doc:"Keys of the bank's tables. Default: plain." enum:"plain,unique-key,no-primary-key,foreign-key"`
	Isolation string      `yaml:"isolation,omitempty" doc:"Default: the server's." enum:"read-committed,repeatable-read,serializable"`
	Detach    bool        `yaml:"detach,omitempty" doc:"Finish prepared branches from a new session."`
	Deadlocks bool        `yaml:"deadlocks,omitempty" doc:"Take locks in any order."`
	Local     int         `yaml:"local" doc:"Percent of single-shard transfers that use no XA. Default: 20." min:"0" max:"100"`

	External []RemoteShard `yaml:"external,omitempty" doc:"Your own running servers, one entry for each shard, in place of servers that xachaos starts."`
	Proxy    *Proxy        `yaml:"proxy,omitempty" doc:"Send the transfers through an XA proxy."`

	Schema   List[string]      `yaml:"schema,omitempty" doc:"SQL that each primary runs, in an empty database, before each case."`
	Sessions map[string]string `yaml:"sessions,omitempty" doc:"The node of each session. Without this key, all are on db1."`
	Strict   bool              `yaml:"strict,omitempty" doc:"A statement with no want must succeed, or it is nonconforming."`
	Steps    []Step            `yaml:"steps,omitempty" doc:"A script."`
	Cases    []Case            `yaml:"cases,omitempty" doc:"Several scripts, each judged alone."`
	Sweep    *Sweep            `yaml:"sweep,omitempty" doc:"Generates a case for each statement, crash point and action."`

	Include List[string] `yaml:"include,omitempty" doc:"A suite of built-in scenarios, by name or pattern."`
	Runs    []Scenario   `yaml:"runs,omitempty" doc:"A suite: each entry is this scenario with some keys changed."`
	Row     string       `yaml:"row,omitempty" doc:"Row in the suite's grid. Default: the name."`
	Column  string       `yaml:"column,omitempty" doc:"Column in the suite's grid. Default: the server."`
	Budget  Duration     `yaml:"budget,omitempty" doc:"Time for the whole suite, shared among its bank runs."`

	// Source is the file's path, or the built-in's name.
	Source string `yaml:"-"`
}

// Bug is a public bug report.
type Bug struct {
	ID      string `yaml:"id" doc:"Such as MySQL bug 109434."`
	URL     string `yaml:"url" doc:"The report."`
	Product string `yaml:"product" doc:"The product that it is about." enum:"mysql,mariadb"`
	// Signatures is empty for a bug that is fixed.
	Signatures []Signature `yaml:"signatures,omitempty" doc:"A finding that fits one of these looks like this bug."`
}

// Signature recognises a finding by its kind and traits.
type Signature struct {
	Kind    Kind         `yaml:"kind" doc:"The finding's kind."`
	With    List[string] `yaml:"with,omitempty" doc:"Traits that it has."`
	Without List[string] `yaml:"without,omitempty" doc:"Traits that it lacks."`
}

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

// Step does one thing. Send may come with Hold.
type Step struct {
	Position   `yaml:"-"`
	Session    string       `yaml:"session,omitempty" doc:"The session to use. Default: a."`
	Node       string       `yaml:"node,omitempty" doc:"The node for a fault, hold or binlog step. Default: the session's."`
	SQL        List[string] `yaml:"sql,omitempty" doc:"Statements to run. The expectation is for the last. ${b} stands for the connection id of session b."`
	Send       string       `yaml:"send,omitempty" doc:"A statement to send without waiting for its answer."`
	Hold       Place        `yaml:"hold,omitempty" doc:"A crash point. With send, the step ends once that statement is held there."`
	Wait       string       `yaml:"wait,omitempty" doc:"Wait for the session's reply; for it briefly; until it is blocked on a lock; until a thread is held; or for the replicas." enum:"reply,briefly,blocked,held,replicas"`
	Release    bool         `yaml:"release,omitempty" doc:"Let the node's held thread go."`
	Disconnect string       `yaml:"disconnect,omitempty" doc:"Close this session. Its next use opens a new one."`
	Fault      Fault        `yaml:"fault,omitempty" doc:"A fault, NAME[:MODE]. A killed server is restarted and observed at once."`
	Heal       bool         `yaml:"heal,omitempty" doc:"End the faults that last: pause, partition, drop-reply and disk-error."`
	Answer     `yaml:",inline"`
	PerServer  []Exception            `yaml:"per-server,omitempty" doc:"Other expectations for some servers. The first that fits replaces the step's."`
	Only       List[dialect.Selector] `yaml:"only,omitempty" doc:"Take the step on these servers only."`
}

// Answer is what a step expects.
type Answer struct {
	Want   List[Want]  `yaml:"want,omitempty" doc:"ok, error, lost (the connection), any, or an error number; or a list of these."`
	Rows   *[][]string `yaml:"rows,omitempty" doc:"The rows to get; in this order if the statement has ORDER BY."`
	Binlog *[]string   `yaml:"binlog,omitempty" doc:"A step of its own: all that the node has logged in this case." enum:"BEGIN,COMMIT,XA START,XA END,XA PREPARE,XA COMMIT,XA COMMIT ONE PHASE,XA ROLLBACK,rows,statement"`
}

// Exception is an expectation for some servers.
type Exception struct {
	Only   List[dialect.Selector] `yaml:"only" doc:"The servers, such as mysql-5.6 or mariadb."`
	Answer `yaml:",inline"`
}

const defaultDuration = 30 * time.Second

func defaults() Scenario {
	return Scenario{Format: Format, Replicas: 1, Local: 20}
}

// IsScript reports whether the scenario plays cases and not the bank.
func (s *Scenario) IsScript() bool { return len(s.Steps)+len(s.Cases) > 0 || s.Sweep != nil }

// IsSuite reports whether the scenario stands for several runs.
func (s *Scenario) IsSuite() bool { return len(s.Runs)+len(s.Include) > 0 }

// TimeLimit returns the time after which no round of the bank starts, or 0 for none.
func (s *Scenario) TimeLimit() time.Duration {
	if s.Duration == 0 && s.Rounds == 0 && s.Landings == 0 {
		return defaultDuration
	}
	return time.Duration(s.Duration)
}

// BankFaults returns the faults that the plan is to deal, each once.
func (s *Scenario) BankFaults() []nemesis.Spec {
	var specs []nemesis.Spec
	seen := map[nemesis.Spec]bool{}
	for _, fault := range s.Faults {
		if spec := fault.Spec(); fault != NoFault && !seen[spec] {
			seen[spec], specs = true, append(specs, spec)
		}
	}
	return specs
}

// Needs sums up what all of the scenario's faults and holds ask for. Replica and OnReplica are left unset.
func (s *Scenario) Needs() nemesis.Needs {
	var all nemesis.Needs
	specs := s.BankFaults()
	for _, c := range s.Plays() {
		for _, step := range c.Steps {
			if all.Trace = all.Trace || step.Hold != ""; step.Fault != "" {
				specs = append(specs, step.Fault.Spec())
			}
		}
	}
	for _, spec := range specs {
		n := spec.Needs()
		all.GTID, all.Disk, all.Links, all.Trace = all.GTID || n.GTID, all.Disk || n.Disk, all.Links || n.Links, all.Trace || n.Trace
		all.Kills, all.Signals, all.Impatience = all.Kills || n.Kills, all.Signals || n.Signals, all.Impatience || n.Impatience
	}
	return all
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
	for _, selector := range only {
		if selector.Matches(server) {
			return true
		}
	}
	return len(only) == 0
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
