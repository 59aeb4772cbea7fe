package branchindex

import (
	"slices"

	"github.com/xachaos/xachaos/xa"
)

// Timeline is the groups of one XID in one server's binlog, in log order.
// A sound one has a prepare and then its completion, or a one-phase commit.
// It may go on, since an XID can be used again once its branch has ended.
type Timeline []*xa.Group

// StartsBranch reports whether a verb is the first that a binlog has of a branch.
func StartsBranch(verb xa.Verb) bool { return verb == xa.Prepare || verb == xa.OnePhase }

// Last returns the last group, or nil.
func (t Timeline) Last() *xa.Group {
	if len(t) == 0 {
		return nil
	}
	return t[len(t)-1]
}

// LastBefore returns the last group that was logged before a position, or nil.
func (t Timeline) LastBefore(end xa.Position) *xa.Group {
	for _, group := range slices.Backward(t) {
		if group.At.Compare(end) < 0 {
			return group
		}
	}
	return nil
}

// Open reports whether the last group is a prepare.
func (t Timeline) Open() bool { return len(t) > 0 && t.Last().Verb == xa.Prepare }

// Completed reports whether the last group is a commit or a rollback.
func (t Timeline) Completed() bool { return len(t) > 0 && t.Last().Verb != xa.Prepare }

// Reused reports whether the XID named more than one branch.
func (t Timeline) Reused() bool {
	for i, group := range t {
		if i > 0 && StartsBranch(group.Verb) {
			return true
		}
	}
	return false
}

// Ending returns the group that ended the branch, which is its first completion.
// It is nil if there is none, or if the XID was reused and so has no one ending.
func (t Timeline) Ending() *xa.Group {
	if t.Reused() {
		return nil
	}
	for _, group := range t {
		if group.Verb != xa.Prepare {
			return group
		}
	}
	return nil
}
