package repro

import (
	"fmt"
	"regexp"

	"github.com/xachaos/xachaos/xa"
)

var (
	beginStatement    = regexp.MustCompile(`(?i)^\s*(BEGIN|START\s+TRANSACTION)\b`)
	commitStatement   = regexp.MustCompile(`(?i)^\s*COMMIT\b`)
	rollbackStatement = regexp.MustCompile(`(?i)^\s*ROLLBACK(\s+WORK)?[\s;]*$`)
	changesNoTable    = regexp.MustCompile(`(?i)^\s*(SELECT|SHOW|SET|FLUSH|KILL|DO|USE|XA|SAVEPOINT|RELEASE|ROLLBACK|COMMIT|BEGIN|START|STOP|PURGE|LOCK|UNLOCK|OPTIMIZE|ANALYZE|CHECK|HANDLER|PREPARE|DEALLOCATE)\b`)
	definesTable      = regexp.MustCompile(`(?i)^\s*(CREATE|ALTER|DROP|RENAME|TRUNCATE)\b`)
)

// Writes reports whether a statement may change a table.
func Writes(statement string) bool {
	_, _, isXA := xa.ParseStatement(statement)
	return !isXA && !changesNoTable.MatchString(statement)
}

// A branch is a transaction of a script. A local one has no XID.
type branch struct {
	// number counts from 1. It is the branch's index in the shell's arrays.
	number int
	// primary is that of the shard which the branch runs on.
	primary string
	xid     xa.XID
	writes  bool
	// isDDL is set for a statement that may change a table as a whole.
	isDDL bool
}

func (b *branch) name() string {
	if b.xid.IsZero() {
		return "the local transaction"
	}
	return "branch " + b.xid.String()
}

// recoverRow is the line that a client prints for the branch in XA RECOVER.
func (b *branch) recoverRow() string {
	data := batchEscapes.Replace(b.xid.Gtrid + b.xid.Bqual)
	return fmt.Sprintf("%d\t%d\t%d\t%s", b.xid.FormatID, len(b.xid.Gtrid), len(b.xid.Bqual), data)
}

// branchIndex lists the transactions of a recipe, and what each step asks of them.
type branchIndex struct {
	branches []*branch
	// requests holds "NUMBER:VERB", such as "1:prepare", for each step that starts, prepares or completes a branch.
	requests map[int]string
	// open has the branch that each session is inside.
	open map[string]*branch
}

func (r *recipe) indexBranches() *branchIndex {
	index := &branchIndex{requests: map[int]string{}, open: map[string]*branch{}}
	for i, step := range r.steps {
		session := step.SessionName()
		if step.Disconnect != "" || step.Reset != "" {
			delete(index.open, session)
			continue
		}

		b, verb := index.read(Statement(step), session, r.primaryOf(session))
		if b == nil {
			continue
		}
		index.requests[i] = fmt.Sprintf("%d:%s", b.number, verb)
		if verb == xa.Start {
			index.open[session] = b
		} else if index.open[session] == b {
			delete(index.open, session)
		}
	}
	return index
}

// read takes in a session's statement. If that starts, prepares or completes a branch, it returns the branch and the verb.
func (x *branchIndex) read(statement, session, primary string) (*branch, xa.Verb) {
	verb, xid, isXA := xa.ParseStatement(statement)
	open := x.open[session]
	switch {
	case statement == "", verb == xa.End:
		return nil, ""
	case isXA && verb.Commits():
		return x.findOrAdd(primary, xid), xa.Commit
	case isXA:
		return x.findOrAdd(primary, xid), verb
	case beginStatement.MatchString(statement):
		return x.add(&branch{primary: primary}), xa.Start
	case open != nil && commitStatement.MatchString(statement):
		return open, xa.Commit
	case open != nil && rollbackStatement.MatchString(statement):
		return open, xa.Rollback
	case !Writes(statement):
		return nil, ""
	case open != nil:
		open.writes = true
		return nil, ""
	default: // a write under autocommit is a transaction of its own
		return x.add(&branch{primary: primary, writes: true, isDDL: definesTable.MatchString(statement)}), xa.Commit
	}
}

func (x *branchIndex) findOrAdd(primary string, xid xa.XID) *branch {
	for _, b := range x.branches {
		if b.primary == primary && b.xid == xid {
			return b
		}
	}
	return x.add(&branch{primary: primary, xid: xid})
}

func (x *branchIndex) add(b *branch) *branch {
	x.branches = append(x.branches, b)
	b.number = len(x.branches)
	return b
}

// onlyWriter returns the number of the one branch that writes, or 0 if none or several do.
func (x *branchIndex) onlyWriter() int {
	var writers []int
	for _, b := range x.branches {
		if b.writes {
			writers = append(writers, b.number)
		}
	}
	if len(writers) != 1 {
		return 0
	}
	return writers[0]
}

// writerBesideDDL returns the one branch that writes rows, if it has an XID and there is DDL too. Otherwise it returns nil.
// The tables at the end then say nothing about that branch, but those around its commit do.
func (x *branchIndex) writerBesideDDL() *branch {
	var writers []*branch
	hasDDL := false
	for _, b := range x.branches {
		if b.isDDL {
			hasDDL = true
		} else if b.writes {
			writers = append(writers, b)
		}
	}
	if !hasDDL || len(writers) != 1 || writers[0].xid.IsZero() {
		return nil
	}
	return writers[0]
}
