package tap

import (
	"slices"

	"github.com/xachaos/xachaos/xa"
)

type branchKey struct {
	shard string
	xid   xa.XID
}

// branch is one that has begun and is not known to have ended.
type branch struct {
	branchKey
	owner *session // that began it
	// state is Active, Idle or Prepared, as the server last confirmed it.
	state xa.Phase
	// inFlight is the phase of a statement that awaits its answer, or "".
	inFlight xa.Phase
	// mayBePrepared is set once XA PREPARE has been sent. Only then can the branch outlive its session.
	mayBePrepared bool
	commitPassed  bool // an XA COMMIT has gone on to its server
	wrote         bool
	transfer      uint64       // 0 until its ledger row is seen
	transaction   *transaction // nil until then, or until it ends its work
}

// transactionKey is the transfer where that is known. Not all coordinators give one gtrid to all branches.
type transactionKey struct {
	transfer uint64
	gtrid    string
}

// transaction is the branches that must end alike.
type transaction struct {
	key      transactionKey
	branches []*branch // ended ones too
	open     int       // how many have not ended
	// commitWanted is set once the coordinator has sent an XA COMMIT, commitPassed once
	// one has gone on to its server, and committed once a server has confirmed one.
	commitWanted bool
	commitPassed bool
	committed    bool
	// heldBy, if set, keeps back all its commits and rollbacks.
	heldBy *Ambush
}

// inFlightPhases has the verbs that are a phase of their own while they await their answer.
var inFlightPhases = map[xa.Verb]xa.Phase{
	xa.Prepare:  xa.Preparing,
	xa.Commit:   xa.Committing,
	xa.OnePhase: xa.Committing,
	xa.Rollback: xa.RollingBack,
}

func (b *branch) phase() xa.Phase {
	txn := b.transaction
	switch {
	case b.inFlight != "":
		return b.inFlight
	case b.state != xa.Prepared || txn == nil:
		return b.state
	case txn.committed:
		return xa.BetweenCommits
	case txn.commitWanted:
		return xa.Decided
	case txn.allPrepared() && !txn.heldAt(xa.Prepared):
		return xa.Deciding
	default:
		return xa.Prepared
	}
}

// allPrepared reports whether a transaction has several branches, and each is prepared.
func (txn *transaction) allPrepared() bool {
	unprepared := func(b *branch) bool { return b.state != xa.Prepared }
	return len(txn.branches) > 1 && !slices.ContainsFunc(txn.branches, unprepared)
}

func (txn *transaction) heldAt(phase xa.Phase) bool {
	return txn.heldBy != nil && txn.heldBy.aim.Phase == phase
}

func (txn *transaction) touches(shard string) bool {
	return slices.ContainsFunc(txn.branches, func(b *branch) bool { return b.shard == shard })
}

// join puts a branch into its transaction, unless it has one.
func (t *Tap) join(b *branch) {
	if b.transaction != nil {
		return
	}
	key := transactionKey{transfer: b.transfer}
	if b.transfer == 0 {
		key.gtrid = b.xid.Gtrid
	}
	txn := t.transactions[key]
	if txn == nil {
		txn = &transaction{key: key}
		t.transactions[key] = txn
	}
	txn.branches = append(txn.branches, b)
	txn.open++
	b.transaction = txn
}

// forget drops a branch that has ended.
func (t *Tap) forget(b *branch) {
	if t.branches[b.branchKey] != b {
		return
	}
	delete(t.branches, b.branchKey)
	txn := b.transaction
	if txn == nil {
		return
	}
	txn.open--
	if txn.open == 0 {
		delete(t.transactions, txn.key)
	}
}
