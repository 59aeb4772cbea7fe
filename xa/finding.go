package xa

import "slices"

// Kind names a disagreement between witnesses.
type Kind string

// The finding kinds. Kinds gives their rank.
const (
	CommitLoggedStillPrepared   Kind = "commit-logged-still-prepared"
	RollbackLoggedStillPrepared Kind = "rollback-logged-still-prepared"
	PrepareLoggedNotInEngine    Kind = "prepare-logged-not-in-engine"
	PreparedNotLogged           Kind = "prepared-not-logged"
	CommitLoggedNotInEngine     Kind = "commit-logged-not-in-engine"
	CommitNotLogged             Kind = "commit-not-logged"
	PreparedLost                Kind = "prepared-lost"
	CommitLost                  Kind = "commit-lost"
	AtomicityBroken             Kind = "atomicity-broken"
	DanglingBranch              Kind = "dangling-branch"
	BalanceMismatch             Kind = "balance-mismatch"
	NotLinearizable             Kind = "not-linearizable"
	IndexMismatch               Kind = "index-mismatch"
	ReplicaDiverged             Kind = "replica-diverged"
	ReplicaStopped              Kind = "replica-stopped"
	BinlogMalformed             Kind = "binlog-malformed"
	ServerCrashed               Kind = "server-crashed"
	ServerHung                  Kind = "server-hung"
	RestartFailed               Kind = "restart-failed"
	Nonconforming               Kind = "nonconforming"
)

type kindRow struct {
	kind    Kind
	meaning string
}

var kindTable = []kindRow{
	{CommitLoggedStillPrepared, "the binlog has the commit, but the engine still lists the branch as prepared"},
	{RollbackLoggedStillPrepared, "the binlog has XA ROLLBACK, but the engine still lists the branch as prepared"},
	{PrepareLoggedNotInEngine, "the binlog has XA PREPARE and no completion, but the engine has no such branch"},
	{PreparedNotLogged, "the engine lists a prepared branch that the binlog never prepared"},
	{CommitLoggedNotInEngine, "the binlog has a commit whose rows the engine lacks"},
	{CommitNotLogged, "the engine has committed rows that the binlog lacks"},
	{PreparedLost, "XA PREPARE was acknowledged and nobody rolled the branch back, but it is gone"},
	{CommitLost, "a commit was acknowledged, but its rows are gone"},
	{AtomicityBroken, "a branch ended against its transaction's decision, or unlike the other branches"},
	{DanglingBranch, "a branch is still prepared after recovery has finished"},
	{BalanceMismatch, "the total, an account against its ledger, or a locking read is wrong"},
	{NotLinearizable, "an account's reads and writes fit no order"},
	{IndexMismatch, "an index gives other rows than its table"},
	{ReplicaDiverged, "a replica that has caught up differs from its primary"},
	{ReplicaStopped, "a replica's applier failed or is blocked for good"},
	{BinlogMalformed, "the binlog has a stray completion, a broken group, a GTID gap or a bad checksum"},
	{ServerCrashed, "a server died unasked"},
	{ServerHung, "a live server answers nothing, or a statement neither ends nor waits for a lock that anyone holds"},
	{RestartFailed, "a server did not come back"},
	{Nonconforming, "a scripted statement got another answer than the expected one"},
}

// Kinds returns every kind. Where several fit one branch on one server, the
// first is the root cause.
func Kinds() []Kind {
	kinds := make([]Kind, len(kindTable))
	for i, row := range kindTable {
		kinds[i] = row.kind
	}
	return kinds
}

// Rank is k's index in Kinds. It is -1 for a kind that this release does not know.
func (k Kind) Rank() int {
	return slices.IndexFunc(kindTable, func(row kindRow) bool { return row.kind == k })
}

// Meaning describes the disagreement in one clause. It is empty for an unknown kind.
func (k Kind) Meaning() string {
	rank := k.Rank()
	if rank < 0 {
		return ""
	}
	return kindTable[rank].meaning
}

// Finding is one root cause, with the evidence for it and what followed from it.
type Finding struct {
	Kind    Kind   `json:"kind"`
	Node    string `json:"node"`
	Summary string `json:"summary"`
	Round   int    `json:"round"`
	Case    string `json:"case,omitempty"`
	// Shard is the shard of Node. Results of the first release lack it.
	Shard string `json:"shard,omitempty"`
	// Recipe is the path, from the result's directory, of a scenario that replays the finding. Explore sets it, and Replay.
	Recipe string  `json:"recipe,omitempty"`
	Replay *Replay `json:"replay,omitempty"`
	// Run is the directory that has the evidence, in the sum of a suite and in a run of explore.
	Run string `json:"run,omitempty"`
	// Baseline is "new" or "known" if the run was compared with a baseline.
	Baseline string `json:"baseline,omitempty"`
	// XID is zero, and GtridHex empty, where no one branch is concerned.
	XID      XID    `json:"xid,omitzero"`
	GtridHex string `json:"gtrid_hex"`
	// Acknowledged is the last statement on the branch that was answered "ok".
	Acknowledged Verb        `json:"acknowledged,omitempty"`
	Witnesses    []Testimony `json:"witnesses"`
	// Index is the index that an index-mismatch is about, with the queries that show it.
	Index *Index `json:"index,omitempty"`
	// Fault is the last fault before the disagreement was seen.
	Fault *Fault `json:"fault,omitempty"`
	Blame Blame  `json:"blame"`
	// PermittedBy names the setting that allows this loss, if one does.
	PermittedBy  string        `json:"permitted_by,omitempty"`
	Consequences []Consequence `json:"consequences,omitempty"`
	Advice       string        `json:"advice"`
	// Traits are circumstances that tell known bugs of one kind apart.
	Traits []string `json:"traits,omitempty"`
	// Ingredients are the unusual things in the script that gave the finding, such as "reset" or "full-text index".
	Ingredients []string   `json:"ingredients,omitempty"`
	LooksLike   []KnownBug `json:"looks_like,omitempty"`
}

// Replay says how well a finding's recipe works.
type Replay struct {
	// Hits of Tries gave the finding again. With no hit, the recipe is the script as it was first played.
	Hits  int `json:"hits"`
	Tries int `json:"tries"`
	// Seen counts the plays of the search that met the bug.
	Seen int `json:"seen"`
	// Forms lists the other ways in which the same bug showed.
	Forms []Form `json:"forms,omitempty"`
}

// Form is another symptom of a bug.
type Form struct {
	// Name is that of its directory, which lies beside the finding's own and has its recipe, evidence and ticket.
	Name string `json:"name"`
	Kind Kind   `json:"kind"`
}

// Blame says whose mistake a finding is.
type Blame string

// The parties. BlameUnknown means that someone outside the run may have interfered.
// BlameScript means that the script itself did what explains the finding, such as a write on a replica.
const (
	BlameServer      Blame = "server"
	BlameCoordinator Blame = "coordinator"
	BlameUnknown     Blame = "unknown"
	BlameScript      Blame = "script"
)

// Witness names a source of evidence.
type Witness string

// The witnesses.
const (
	ClientWitness      Witness = "client"
	CoordinatorWitness Witness = "coordinator"
	EngineWitness      Witness = "engine"
	BinlogWitness      Witness = "binlog"
	ApplierWitness     Witness = "applier"
	ErrorLogWitness    Witness = "error log"
)

// Testimony is what one witness said.
type Testimony struct {
	Witness Witness `json:"witness"`
	Node    string  `json:"node,omitempty"`
	// Shard is the shard of Node. Results of the first release lack it.
	Shard string `json:"shard,omitempty"`
	Says  string `json:"says"`
	// Position is that of the last binlog group that Says mentions.
	Position Position `json:"position,omitzero"`
	// Conflict marks the testimonies that contradict each other.
	Conflict bool `json:"conflict,omitempty"`
}

// Consequence is a disagreement that a root cause explains.
type Consequence struct {
	Kind    Kind   `json:"kind"`
	Node    string `json:"node"`
	Summary string `json:"summary"`
}

// KnownBug is a public report whose signature a finding matches.
type KnownBug struct {
	ID  string `json:"id"`
	URL string `json:"url"`
}
