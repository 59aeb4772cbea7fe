package checker

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/mysql/sqltext"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

// reportStuck reports an applier that has stopped or is blocked, under the root cause that explains it.
func (j *judge) reportStuck(n *node, applier *xa.Applier) {
	says := describeApplier(n)
	thread := "applier"
	if applier.Receiver {
		thread = "receiver"
	}
	s := &symptom{
		kind:      xa.ReplicaStopped,
		node:      n,
		summary:   "its " + thread + " " + says,
		snapshot:  n.final,
		witnesses: []xa.Testimony{{Witness: xa.ApplierWitness, Node: n.name, Says: says, Conflict: true}},
	}
	root := cmp.Or(j.rootOfStuck(n, applier), j.answerBehind(n))

	if waitsForLock(applier) {
		s.traits = []string{"blocked"}
		if applier.Lock != "" {
			s.traits = append(s.traits, "lock:"+string(applier.Lock))
		}
		if applier.Lock == xa.MetadataLock || applier.Lock == xa.TableLock {
			blameOnlyBranch(s)
			addWaitingStatement(s, applier.Position)
		} else {
			j.addLockHolder(s, applier.Position)
		}
	} else {
		s.traits = []string{fmt.Sprintf("error:%d", applier.Code)}
		if applier.Receiver {
			s.traits = append(s.traits, "receiver")
		}
		if xid, named := failedBranch(applier); named && root == nil {
			s.xid = xid
			s.conflict = []xa.Witness{xa.ApplierWitness}
			s.witnesses = nil // the testimonies on the branch include the applier's
		}
	}

	if s.xid.IsZero() && len(n.final.Prepared) > 0 {
		listed := "XA RECOVER lists " + english.Some(texts(n.final.Prepared))
		s.witnesses = append(s.witnesses, xa.Testimony{Witness: xa.EngineWitness, Node: n.name, Says: listed})
	}
	j.report(root, s)
}

// addWaitingStatement shows the DDL or maintenance statement at which an applier waits, if its upstream's binlog has it.
func addWaitingStatement(s *symptom, at xa.Position) {
	upstream := s.node.upstream
	if upstream.binlog == nil {
		return
	}
	for _, group := range upstream.binlog.Groups {
		if group.At.Compare(at) < 0 || group.Verb != "" || len(group.Statements) == 0 {
			continue
		}
		statement := group.Statements[0]
		if sqltext.Split(statement).Maintains() {
			s.traits = append(s.traits, "maintenance-statement")
		}
		says := fmt.Sprintf("%.200s at %s", xa.Printable(statement), group.At)
		s.witnesses = append(s.witnesses, xa.Testimony{Witness: xa.BinlogWitness, Node: upstream.name, Says: says, Position: group.At, Conflict: true})
		return
	}
}

// blameOnlyBranch names the holder of a lock on a whole table, if the replica has only one branch prepared.
func blameOnlyBranch(s *symptom) {
	if prepared := s.node.final.Prepared; len(prepared) == 1 {
		s.xid = prepared[0]
		s.conflict = []xa.Witness{xa.ApplierWitness}
		s.witnesses = nil // the testimonies on the branch include the applier's
	}
}

func waitsForLock(applier *xa.Applier) bool {
	return applier.State == xa.Blocked || applier.Code == xa.CodeLockWaitTimeout
}

// failedBranch returns the branch whose XA statement an applier's error quotes, and reports whether it quotes one.
func failedBranch(applier *xa.Applier) (xa.XID, bool) {
	_, statement, quoted := strings.Cut(applier.Error, "Query: '")
	if !quoted {
		return xa.XID{}, false
	}
	_, xid, ok := xa.ParseStatement(statement)
	return xid, ok
}

// rootOfStuck returns the root cause that explains a stuck applier, or nil.
// The best is one whose branch the applier's error names.
func (j *judge) rootOfStuck(n *node, applier *xa.Applier) *symptom {
	named := j.findRoot(func(root *symptom) bool {
		return root.explains(n) && !root.xid.IsZero() && strings.Contains(applier.Error, root.xid.SQL())
	})
	if named != nil {
		return named
	}

	return j.findRoot(func(root *symptom) bool {
		switch {
		case root.kind == xa.ReplicaDiverged && n.replicatesFrom(root.node):
			// A replica with wrong rows logs changes that do not fit the next one's.
			return !waitsForLock(applier)
		case !root.explains(n):
			return false
		case waitsForLock(applier):
			// The lock may be that of a branch which nothing will finish.
			return n.final.listed[root.xid]
		case applier.Code == xa.CodeUnknownXID:
			// The replica lost the branch, or was sent a completion too many.
			return root.node == n || root.hasKind(xa.BinlogMalformed)
		default:
			// Any other error, such as a missing row, can follow from any wrong binlog or engine.
			return true
		}
	})
}

// addLockHolder names, in the symptom of a blocked applier, the prepared branch that it waits for.
// It can if the primary logged the applier's next transaction before that branch's completion.
// It only adds evidence, and has no say in the root cause.
func (j *judge) addLockHolder(s *symptom, at xa.Position) {
	primary := s.node.upstream
	if primary.binlog == nil {
		return
	}
	groups := primary.binlog.Groups
	next := slices.IndexFunc(groups, func(g xa.Group) bool {
		if s.node.final.listed[g.XID] {
			return false // already applied: the position of parallel appliers lags
		}

		return g.At.Compare(at) >= 0 && (g.Verb == xa.Prepare || g.Verb == xa.OnePhase || g.Verb == xa.LocalCommit)
	})
	if next < 0 {
		return
	}
	if len(groups[next].Statements) > 0 {
		s.traits = append(s.traits, "statement-format")
	}
	if j.writesKeylessTable(primary, &groups[next]) {
		s.traits = append(s.traits, "no-unique-key")
	}
	waiter := j.transferByGtrid[j.branchOf(primary.shard.Name, &groups[next]).Gtrid]
	for _, xid := range s.node.final.Prepared {
		timeline := primary.branches.Timeline(xid)
		holder := j.transferByGtrid[xid.Gtrid]
		if len(timeline) < 2 || timeline.Last().At.Compare(groups[next].At) < 0 {
			continue
		}
		says := fmt.Sprintf("%s comes before this branch's %s", describeGroup(&groups[next]), describeGroup(timeline.Last()))
		if holder != nil && waiter != nil {
			shared := slices.IndexFunc(holder.Legs, func(held xa.Leg) bool {
				return held.Shard == primary.shard.Name && slices.ContainsFunc(waiter.Legs, func(leg xa.Leg) bool { return leg.Account == held.Account })
			})
			if shared < 0 {
				continue
			}
			says = fmt.Sprintf("transfer %d's %s, though both lock account %d", waiter.ID, says, holder.Legs[shared].Account)
		} else if len(s.node.final.Prepared) > 1 {
			return // any of them may hold the lock
		}
		rowFormat := len(groups[next].Statements) == 0
		if rowFormat && (holder != nil || j.overtook(primary, &groups[next], timeline.Last())) {
			s.traits = append(s.traits, "commit-overtaken")
		}
		s.xid = xid
		s.conflict = []xa.Witness{xa.ApplierWitness}
		s.witnesses = []xa.Testimony{{Witness: xa.BinlogWitness, Node: primary.name, Says: says, Position: groups[next].At, Conflict: true}}
		return
	}
}

// writesKeylessTable reports whether a group changes rows that a replica must search for, by whatever index it likes.
func (j *judge) writesKeylessTable(primary *node, group *xa.Group) bool {
	if j.Bank != nil {
		return j.Bank.Keyless
	}
	if primary.final == nil {
		return false
	}
	return slices.ContainsFunc(group.Changes, func(change xa.Change) bool {
		isKeyless := func(table xa.Table) bool { return table.Name == change.Table && table.Keyless }
		return change.Before != nil && slices.ContainsFunc(primary.final.Tables, isKeyless)
	})
}

// overtook reports whether a script had already asked for a branch's completion when it ended another transaction.
func (j *judge) overtook(primary *node, waiter, completion *xa.Group) bool {
	steps := j.steps[primary.shard.Name]
	asked := slices.IndexFunc(steps[completion.XID], func(step xa.Step) bool { return step.Verb == completion.Verb })
	ended := slices.IndexFunc(steps[waiter.XID], func(step xa.Step) bool { return step.Verb == waiter.Verb })
	if asked >= 0 && ended >= 0 {
		return steps[completion.XID][asked].Sent < steps[waiter.XID][ended].Done
	}
	// A plain transaction leaves no step, but one that overtook lies right before.
	at := slices.IndexFunc(primary.binlog.Groups, func(g xa.Group) bool { return g.At == waiter.At })
	return waiter.XID.IsZero() && primary.binlog.Groups[at+1].At == completion.At
}

func texts(xids []xa.XID) []string {
	names := make([]string, len(xids))
	for i, xid := range xids {
		names[i] = xid.String()
	}
	return names
}
