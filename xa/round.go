package xa

import (
	"fmt"
	"time"
)

// LedgerTable holds one row for each leg of each applied transfer. Its first
// three columns are the fields of an Entry.
const LedgerTable = "xachaos.ledger"

// Round is all the evidence of one stretch of a run. A round starts with no
// prepared branch and with everything on disk, so it can be judged alone.
type Round struct {
	Number int `json:"number"`
	// Case names the script that the round played, if any.
	Case   string        `json:"case,omitempty"`
	Start  time.Duration `json:"start"`
	End    time.Duration `json:"end"`
	Shards []Shard       `json:"shards"`
	// Bank is set when the round ran the bank workload.
	Bank *Bank `json:"bank,omitempty"`
	// Proxy is set when the bank's transfers went through an XA proxy or an app, which chose their XIDs.
	Proxy *Proxy `json:"proxy,omitempty"`
	// Audit is set for a cluster that xachaos did not drive.
	Audit *Audit `json:"audit,omitempty"`
	// Shared is set when the bank ran on servers that other people may use too.
	Shared bool `json:"shared,omitempty"`
	// Recovered is set when a coordinator ran its recovery to the end, so that
	// a branch still prepared is dangling.
	Recovered bool `json:"recovered,omitempty"`
	// Unfinished is what that recovery reported that it could not finish.
	Unfinished string     `json:"unfinished,omitempty"`
	Faults     []Fault    `json:"faults,omitempty"`
	Incidents  []Incident `json:"incidents,omitempty"`
	Snapshots  []Snapshot `json:"snapshots"` // in time order
	// Answers counts the scripted statements whose answer was compared with an expected one.
	Answers      int      `json:"answers,omitempty"`
	WrongAnswers []Answer `json:"wrong_answers,omitempty"`
	// Commits counts a script's commits whose rows were read back, and Readbacks holds what was amiss.
	Commits   int        `json:"commits,omitempty"`
	Readbacks []Readback `json:"readbacks,omitempty"`
	// Interventions holds what a script did that no server is expected to make up for.
	Interventions []Intervention `json:"interventions,omitempty"`
	// Gaps is the evidence that the harness could not get.
	Gaps []Gap `json:"gaps,omitempty"`

	// The rest is stored in files of its own.
	Ops        []Op              `json:"-"`
	Steps      []Step            `json:"-"`
	Statements []Statement       `json:"-"`
	Decisions  []Decision        `json:"-"`
	Binlogs    map[string]Binlog `json:"-"` // by node; absent if unknown
}

// Bank is what the checker must know about the bank workload.
type Bank struct {
	// Deposit is what each account held when its shard was built.
	Deposit int64 `json:"deposit"`
	// Prefix starts each gtrid that xachaos made up.
	Prefix string `json:"prefix"`
	// Keyless is set if its tables have no primary key.
	Keyless bool `json:"keyless,omitempty"`
}

// Proxy is what is known of a coordinator of the user's own: a proxy or an app.
type Proxy struct {
	// Decisions is what its own log says. A transaction that it lacks may have gone either way.
	Decisions []ProxyDecision `json:"decisions,omitempty"`
	// App is set for an app, which reports no balances.
	App bool `json:"app,omitempty"`
	// Watched is set if the round's steps hold every XA statement that it sent.
	Watched bool `json:"watched,omitempty"`
	// Restarts are the times at which it, or its helper, was started again.
	Restarts []time.Duration `json:"restarts,omitempty"`
	// LastScans says when it last sent XA RECOVER, by shard.
	LastScans map[string]time.Duration `json:"last_scans,omitempty"`
}

// ProxyDecision is a Decision in a form that JSON can hold.
type ProxyDecision struct {
	XID    XID  `json:"xid"`
	Commit bool `json:"commit"`
}

// Stage says when a snapshot was taken.
type Stage string

// The stages.
const (
	Opening   Stage = "opening"   // before the round's first statement
	Restarted Stage = "restarted" // after a restart, before anyone resolved anything
	Final     Stage = "final"     // after recovery, with replicas caught up or stuck
)

// Snapshot is one server's state at a moment when nothing wrote to it.
type Snapshot struct {
	Node      string        `json:"node"`
	Stage     Stage         `json:"stage"`
	At        time.Duration `json:"at"`
	Prepared  []XID         `json:"prepared"`
	BinlogEnd Position      `json:"binlog_end"`
	// Applier is set on replicas.
	Applier *Applier `json:"applier,omitempty"`

	Accounts []Account `json:"accounts,omitempty"`
	// Ledger holds the entries of this round's transfers.
	Ledger []Entry `json:"ledger,omitempty"`
	// Lifetime sums the whole ledger by account. Only a run's last snapshot has it.
	Lifetime map[int]Balance `json:"lifetime,omitzero"`
	// Tables holds a script's tables.
	Tables []Table `json:"tables,omitempty"`
	// Indexes holds the secondary indexes of those tables. Only a final snapshot has it.
	Indexes []Index `json:"indexes,omitempty"`
}

// Account is a row of the accounts table.
type Account struct {
	ID int `json:"id"`
	Balance
}

// Entry is a row of the ledger.
type Entry struct {
	Transfer uint64 `json:"transfer"`
	Account  int    `json:"account"`
	Amount   int64  `json:"amount"`
}

// ApplierState is where a replica's applier stands.
type ApplierState string

// The applier states. Only Stopped and Blocked are faults of the server.
const (
	CaughtUp ApplierState = "caught-up"
	Behind   ApplierState = "behind"  // not started, or slow but not proven stuck
	Stopped  ApplierState = "stopped" // failed with an error
	Blocked  ApplierState = "blocked" // waits for a lock that nothing will release
)

// Applier is a replica's replication status.
type Applier struct {
	State ApplierState `json:"state"`
	// Position is how far it has applied its primary's binlog.
	Position Position `json:"position"`
	Code     int      `json:"code,omitempty"`
	Error    string   `json:"error,omitempty"`
	// Receiver is set if the thread that stopped is the receiver, which fetches the binlog, and not the applier.
	Receiver bool `json:"receiver,omitempty"`
	// Lock is what a blocked applier waits for. Evidence of the first release lacks it, and there it is an InnoDB lock.
	Lock Lock `json:"lock,omitempty"`
}

// Lock is a kind of lock that a thread can wait for.
type Lock string

// The locks.
const (
	RowLock      Lock = "row"      // InnoDB's, on a row or a gap
	TableLock    Lock = "table"    // InnoDB's, on a whole table
	MetadataLock Lock = "metadata" // the server's, on the definition of a table or a schema
)

// Fault is one attempt of the nemesis.
type Fault struct {
	// Asked is the fault as the user wrote it, which may leave the mode and the aim open.
	Asked  string        `json:"asked"`
	Name   string        `json:"name"`
	Node   string        `json:"node"`
	Mode   string        `json:"mode,omitempty"`
	Aim    Phase         `json:"aim,omitempty"` // the phase that it waited for
	XID    XID           `json:"xid,omitzero"`  // the branch that it was aimed at
	Detail string        `json:"detail,omitempty"`
	At     time.Duration `json:"at"`
	Healed time.Duration `json:"healed"`
	Landed bool          `json:"landed"`
	// Missed says why the fault did not land.
	Missed string `json:"missed,omitempty"`
	// Phases counts the branches that the fault met, by phase.
	Phases map[Phase]int `json:"phases,omitempty"`
	// Permit is set when the configuration allows this fault to lose data.
	Permit string `json:"permit,omitempty"`
}

func (f Fault) String() string {
	text := f.Name
	if f.Mode != "" {
		text += ":" + f.Mode
	}
	if f.Aim != "" {
		text += "@" + string(f.Aim)
	}
	text += " on " + f.Node
	if f.Detail != "" {
		text += " (" + f.Detail + ")"
	}
	return fmt.Sprintf("%s at %.3fs", text, f.At.Seconds())
}

// Incident is a server that died unasked, hung or did not come back.
type Incident struct {
	Kind Kind          `json:"kind"` // ServerCrashed, ServerHung or RestartFailed
	Node string        `json:"node"`
	At   time.Duration `json:"at"`
	Exit string        `json:"exit"`
	Log  []string      `json:"log,omitempty"` // the lines of its error log that say why
	// Hang is set on a ServerHung, whose Exit then says what went unanswered, and for how long.
	Hang *Hang `json:"hang,omitempty"`
}

// Hang is what a hung server was seen to do.
type Hang struct {
	// Activity is what the operating system saw of its process.
	Activity string `json:"activity"`
	// Statement and State are those of the session that hangs. They are empty if the server answers nothing.
	Statement string `json:"statement,omitempty"`
	State     string `json:"state,omitempty"`
	// Processes is its process list, and LockWaits are the sessions in it that wait for a lock.
	Processes []string `json:"processes,omitempty"`
	LockWaits []string `json:"lock_waits,omitempty"`
}

// Gap is a check that could not run.
type Gap struct {
	Check  string `json:"check"`
	Node   string `json:"node,omitempty"`
	Reason string `json:"reason"`
}

func (g Gap) String() string {
	if g.Node == "" {
		return g.Check + ": " + g.Reason
	}
	return g.Check + " on " + g.Node + ": " + g.Reason
}
