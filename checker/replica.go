package checker

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/mysql/sqltext"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

// checkReplicas holds each replica against its upstream.
func (j *judge) checkReplicas() {
	for _, n := range j.nodes {
		if n.isPrimary() || n.final == nil || n.final.Applier == nil || n.upstream.final == nil {
			continue
		}
		j.ran(checkReplicas)

		applier := n.final.Applier
		switch applier.State {
		case xa.CaughtUp:
			j.reportHeldForEver(n)
			j.compareWithUpstream(n)
		case xa.Stopped, xa.Blocked:
			j.reportHeldForEver(n)
			if applier.State == xa.Stopped && j.stoppedAtCrashUnsafeTable(n) {
				j.gap(checkReplicas, n.name, "it "+describeApplier(n)+", but a restart may lose rows of such a table")
				continue
			}
			j.reportStuck(n, applier)
		case xa.Behind:
			j.reportHeldForEver(n)
			// Behind an upstream that lags, the finding or the gap is that upstream's.
			if n.upstream.final.settled() {
				j.gap(checkReplicas, n.name, "it has not caught up, and is not proven stuck: "+applier.Error)
			}
		}
	}
}

// reportHeldForEver adds a consequence for each branch that a replica holds and its upstream has lost.
func (j *judge) reportHeldForEver(replica *node) {
	for _, xid := range replica.final.Prepared {
		root := j.rootAbove(replica, xid)
		if root != nil && root.kind == xa.PrepareLoggedNotInEngine {
			j.report(root, &symptom{
				kind:    xa.DanglingBranch,
				node:    replica,
				summary: "the replica holds the branch, and no completion will reach it",
			})
		}
	}
}

// comparison holds a replica that has caught up against its upstream.
type comparison struct {
	*judge
	replica     *node
	got, want   *snapshot // the replica's and the upstream's
	unexplained []string
	// unexplainedIn has the subject of each of those.
	unexplainedIn []subject
}

// subject is a thing in which two nodes can differ. At most one field is set; none stands for the other rows.
type subject struct {
	branch   xa.XID
	transfer uint64
	account  string
}

// compareWithUpstream files each difference under the root cause that explains it, and makes one finding of the rest.
func (j *judge) compareWithUpstream(replica *node) {
	c := &comparison{judge: j, replica: replica, got: replica.final, want: replica.upstream.final}
	replica.divergences = map[subject]*symptom{}
	c.comparePrepared()
	c.compareBank()
	c.compareTables()
	if len(c.unexplained) == 0 {
		return
	}

	says := english.Some(c.unexplained)
	root := j.report(nil, &symptom{
		kind:     xa.ReplicaDiverged,
		node:     replica,
		summary:  "it has caught up, but unlike " + replica.upstreamTitle() + " it " + says,
		snapshot: replica.final,
		witnesses: []xa.Testimony{
			{Witness: xa.ApplierWitness, Node: replica.name, Says: describeApplier(replica), Conflict: true},
			{Witness: xa.EngineWitness, Node: replica.name, Says: says, Conflict: true},
		},
	})
	for _, in := range c.unexplainedIn {
		replica.divergences[in] = root
	}
}

// differs records a difference, which root explains unless it is nil. If the upstream itself differs from
// its own upstream in the same thing, then that link went wrong first, and its root cause explains both.
func (c *comparison) differs(in subject, root *symptom, what string) {
	root = cmp.Or(root, c.replica.upstream.divergences[in])
	if root == nil {
		c.unexplained = append(c.unexplained, what)
		c.unexplainedIn = append(c.unexplainedIn, in)
		return
	}
	c.replica.divergences[in] = root
	c.report(root, &symptom{kind: xa.ReplicaDiverged, node: c.replica, summary: "unlike " + c.replica.upstreamTitle() + ", it " + what})
}

func (c *comparison) comparePrepared() {
	for _, xid := range c.got.Prepared {
		root := cmp.Or(c.rootByGtrid[xid.Gtrid], c.acceptedOn(c.replica, xid))
		reportedAsHeld := root != nil && root.kind == xa.PrepareLoggedNotInEngine
		if !c.want.listed[xid] && !reportedAsHeld {
			c.differs(subject{branch: xid}, root, fmt.Sprintf("holds %s prepared", xid))
		}
	}
	for _, xid := range c.want.Prepared {
		prepareReplicates := c.replica.shard.LogsPrepares && !c.branchAt(c.replica.upstream, c.want, xid).empty
		if prepareReplicates && !c.got.listed[xid] {
			c.differs(subject{branch: xid}, c.rootByGtrid[xid.Gtrid], fmt.Sprintf("does not hold %s prepared", xid))
		}
	}
}

func (c *comparison) compareBank() {
	for _, id := range keysOfBoth(c.got.ledger, c.want.ledger) {
		got, want := c.got.ledger[id], c.want.ledger[id]
		if slices.Equal(got, want) {
			continue
		}
		var root *symptom
		if op := c.transferByID[id]; op != nil {
			root = c.rootByGtrid[op.XID.Gtrid]
		}
		c.differs(subject{transfer: id}, root, fmt.Sprintf("has %d ledger rows of transfer %d, not %d", len(got), id, len(want)))
	}

	got := balances(c.got)
	want := balances(c.want)
	for _, id := range keysOfBoth(got, want) {
		if got[id] != want[id] {
			c.differs(subject{account: fmt.Sprint(id)}, c.rootOfAccount(id), fmt.Sprintf("has %s in account %d, not %s", got[id], id, want[id]))
		}
	}

	// The sums over all rounds include this one, so they tell something new only if this one is clean.
	roundIsClean := len(c.roots) == 0 && len(c.unexplained) == 0
	haveLifetimes := c.got.Lifetime != nil && c.want.Lifetime != nil
	if roundIsClean && haveLifetimes && !maps.Equal(c.got.Lifetime, c.want.Lifetime) {
		c.differs(subject{}, nil, "has other ledger rows from earlier rounds")
	}
}

func (c *comparison) compareTables() {
	unsafe := c.crashUnsafeTables(c.replica)
	isUnsafe := func(table xa.Table) bool { return slices.Contains(unsafe, table.Name) }
	difference := contentDifference(c.got.Tables, c.want.Tables, func(table xa.Table) bool { return !isUnsafe(table) })
	if len(difference) > 0 {
		root := c.findRoot(func(root *symptom) bool { return root.explains(c.replica) })
		c.differs(subject{}, cmp.Or(root, c.answerBehind(c.replica)), difference.String())
	}

	permitted := contentDifference(c.got.Tables, c.want.Tables, isUnsafe)
	if len(permitted) > 0 {
		c.gap(checkReplicas, c.replica.name, "unlike "+c.replica.upstreamTitle()+" it "+permitted.String()+", but a restart may lose rows of such a table")
	}
}

// crashUnsafeTables names the tables that need not have survived what a replica and its upstream went through.
func (j *judge) crashUnsafeTables(replica *node) []string {
	crashed := j.crashed(replica) || j.crashed(replica.upstream)
	isRestart := func(snap *snapshot) bool { return snap.Stage == xa.Restarted }
	restarted := slices.ContainsFunc(slices.Concat(replica.snapshots, replica.upstream.snapshots), isRestart)

	var names []string
	for _, table := range replica.upstream.final.Tables {
		if restarted && (table.InMemory || (table.NonTransactional && crashed)) {
			names = append(names, table.Name)
		}
	}
	return names
}

// stoppedAtCrashUnsafeTable reports whether an applier's error names one of those tables.
func (j *judge) stoppedAtCrashUnsafeTable(replica *node) bool {
	words := sqltext.SplitAll(replica.final.Applier.Error)
	return slices.ContainsFunc(j.crashUnsafeTables(replica), func(name string) bool {
		_, table, _ := strings.Cut(strings.ToUpper(name), ".")
		return slices.Contains(words, table)
	})
}

// contentDifference returns how some of the tables in got differ from those in want.
func contentDifference(got, want []xa.Table, compared func(xa.Table) bool) bag {
	skipped := func(table xa.Table) bool { return !compared(table) }
	difference := exactContent(slices.DeleteFunc(slices.Clone(got), skipped))
	difference.add(exactContent(slices.DeleteFunc(slices.Clone(want), skipped)), -1)
	return difference
}

// exactContent keeps every cell, since two engines print a value alike.
func exactContent(tables []xa.Table) bag {
	layouts := map[string]*xa.Table{}
	for _, table := range tables {
		layouts[table.Name] = &xa.Table{Name: table.Name, Columns: make([]xa.Column, len(table.Columns))}
	}
	return content(layouts, tables)
}

// keysOfBoth returns the keys that either map has, sorted.
func keysOfBoth[K cmp.Ordered, V any](a, b map[K]V) []K {
	keys := slices.Collect(maps.Keys(a))
	keys = slices.AppendSeq(keys, maps.Keys(b))
	slices.Sort(keys)
	return slices.Compact(keys)
}
