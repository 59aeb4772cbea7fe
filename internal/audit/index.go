package audit

// The index arranges an Evidence for the checker (index_round.go) and for the repair advice.
//
// Package branchindex gives the plain facts: each branch's timeline on each server,
// and each global transaction's commits and rollbacks on the primaries. The index adds
// the coordinator's decisions, and draws two conclusions from the replicas.
//
// Here are three cases of a primary that logged XA PREPARE, crashed, and logged no more:
//
//	   primary's XA RECOVER  replica's binlog       replica's XA RECOVER
//	a  lists it              XA PREPARE, XA COMMIT  lacks it
//	b  lacks it              XA PREPARE             lists it
//	c  lacks it              XA PREPARE             lacks it
//
// In case a, the replica can have got the commit only from the primary, so the primary's
// evidence was saved too early. The commit counts as the primary's (addReplicaCompletions).
// In case b, the index concludes nothing, and the checker finds that the primary has lost the branch.
// In case c, the primary lost it too, but someone has since finished it on the replica (findRepaired).

import (
	"slices"

	"github.com/xachaos/xachaos/internal/evidence/branchindex"
	"github.com/xachaos/xachaos/internal/evidence/xidshape"
	"github.com/xachaos/xachaos/xa"
)

type index struct {
	*Evidence
	servers   []*server // in the order of Nodes
	primaries []*server

	rule xidshape.Rule
	// completions has those that the primaries logged, or a replica in a primary's stead, by transaction.
	completions branchindex.Transactions
	// decisions has the coordinator's records, by the name in its log.
	decisions map[string][]Decision
	// byName has each transaction of which a branch is known (index_transaction.go).
	byName map[string]*transaction
}

func newIndex(e *Evidence) *index {
	x := &index{Evidence: e, decisions: map[string][]Decision{}}
	x.rule, _ = xidshape.New(e.Manager, e.Pattern) // Read and Open have refused a bad one
	var primaryBranches []*branchindex.Server
	for _, n := range e.Nodes {
		if !n.isPrimary() {
			itsPrimary := x.primaries[len(x.primaries)-1] // Nodes has each primary right before its replicas
			x.servers = append(x.servers, newServer(n, itsPrimary))
			continue
		}
		s := newServer(n, nil)
		x.servers = append(x.servers, s)
		x.primaries = append(x.primaries, s)
		primaryBranches = append(primaryBranches, s.branches)
	}
	x.completions = branchindex.NewTransactions(primaryBranches, x.nameOf)

	for _, d := range e.Decisions {
		name := d.XID.Gtrid + d.XID.Bqual
		x.decisions[name] = append(x.decisions[name], d)
	}
	for _, primary := range x.primaries {
		x.addReplicaCompletions(primary)
		x.findRepaired(primary)
	}
	x.groupTransactions()
	for _, s := range x.servers {
		s.matchEngine()
	}
	return x
}

// server returns the server with a name, or nil.
func (x *index) server(name string) *server {
	for _, s := range x.servers {
		if s.Name == name {
			return s
		}
	}
	return nil
}

// addReplicaCompletions takes from the replicas the completions that their primary's binlog at hand lacks.
func (x *index) addReplicaCompletions(primary *server) {
	for _, replica := range primary.replicas {
		for _, xid := range replica.branches.XIDs() {
			completion, completed := replica.branches.ReplicatedCompletion(xid)
			if !completed || primary.branches.Timeline(xid).Completed() {
				continue
			}
			if primary.branches.InFlight(xid) || replica.branches.InFlight(xid) {
				continue
			}

			x.completions.Add(x.nameOf(xid), completion)
			if primary.listed[xid] {
				primary.addHeldButCompleted(completion)
			}
		}
	}
}

// findRepaired finds the lost branches that someone has repaired, so that they are not reported for ever.
//
// A repair logs no completion, so the branch's timeline still ends in the prepare. The
// replicas show the repair: each got that prepare, and replication cannot have brought a completion.
// Once none of them holds the branch, someone has finished it there by hand.
// Where the replicas cannot prove that, the user's word counts, unless one still holds the branch.
func (x *index) findRepaired(primary *server) {
	for _, prepare := range primary.lostPrepares() {
		xid := prepare.XID
		held := len(primary.replicasHolding(xid)) > 0
		userSaysRepaired := !held && slices.Contains(x.Repaired, xa.NewXID(xid.Gtrid))

		replayed := primary.replayOf(xid).Applied != xa.Position{}
		allReleased := len(primary.replicas) > 0 || replayed
		for _, replica := range primary.replicas {
			// A crash can take a branch from a replica too, which is no repair.
			mayHaveLostIt := replica.crashedWhileHolding(xid) && !userSaysRepaired
			if !replica.hasReleased(prepare) || mayHaveLostIt {
				allReleased = false
				continue
			}
			replica.repaired = append(replica.repaired, xid)
		}

		// A branch that completed normally after the binlogs were copied is missing from XA RECOVER too.
		// A live audit would have seen that, and a crash after the prepare gives a reason for a loss.
		observedLive := primary.Coverage.Watch != nil
		crashedAfterPrepare := prepare.At.Compare(primary.Coverage.Crash) < 0
		if userSaysRepaired || (allReleased && (observedLive || crashedAfterPrepare)) {
			primary.repaired = append(primary.repaired, xid)
		}
	}
}
