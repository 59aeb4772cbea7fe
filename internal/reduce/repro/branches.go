package repro

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

var (
	begins  = regexp.MustCompile(`(?i)^\s*(BEGIN|START\s+TRANSACTION)\b`)
	commits = regexp.MustCompile(`(?i)^\s*COMMIT\b`)
	aborts  = regexp.MustCompile(`(?i)^\s*ROLLBACK(\s+WORK)?[\s;]*$`)
	inert   = regexp.MustCompile(`(?i)^\s*(SELECT|SHOW|SET|FLUSH|KILL|DO|USE|XA|SAVEPOINT|RELEASE|ROLLBACK|COMMIT|BEGIN|START|STOP|PURGE)\b`)
)

// Writes reports whether a statement may change a table.
func Writes(statement string) bool {
	_, _, isXA := xa.ParseStatement(statement)
	return !isXA && !inert.MatchString(statement)
}

// A branch is a transaction of a script. A local one has no XID.
type branch struct {
	node   string
	xid    xa.XID
	writes bool
}

func (b branch) name() string {
	if b.xid.IsZero() {
		return "the local transaction"
	}
	return "branch " + b.xid.String()
}

// recoverRow is the line that a client prints for the branch in XA RECOVER.
func (b branch) recoverRow() string {
	return fmt.Sprintf("%d\t%d\t%d\t%s", b.xid.FormatID, len(b.xid.Gtrid), len(b.xid.Bqual), batchEscapes.Replace(b.xid.Gtrid+b.xid.Bqual))
}

// cast lists a recipe's branches. They are numbered from 1.
type cast struct {
	branches []branch
	// roles holds "BRANCH:VERB" for each step that starts, prepares or completes one.
	roles map[int]string
}

func (r *recipe) cast() cast {
	c := cast{roles: map[int]string{}}
	open := map[string]int{} // by session
	for i, step := range r.steps {
		statement, session := Statement(step), step.SessionName()
		node, _, _ := strings.Cut(r.NodeOf(session), "-")
		add := func(b branch) int {
			c.branches = append(c.branches, b)
			return len(c.branches)
		}
		play := func(number int, verb xa.Verb) {
			if c.roles[i] = fmt.Sprintf("%d:%s", number, verb); verb == xa.Start {
				open[session] = number
			} else if open[session] == number {
				delete(open, session)
			}
		}
		switch verb, xid, isXA := xa.ParseStatement(statement); {
		case step.Disconnect != "":
			delete(open, session)
		case statement == "", verb == xa.End:
		case isXA:
			number := 1 + slices.IndexFunc(c.branches, func(b branch) bool { return b.node == node && b.xid == xid })
			if number == 0 {
				number = add(branch{node: node, xid: xid})
			}
			if verb.Commits() {
				verb = xa.Commit
			}
			play(number, verb)
		case begins.MatchString(statement):
			play(add(branch{node: node}), xa.Start)
		case open[session] > 0 && commits.MatchString(statement):
			play(open[session], xa.Commit)
		case open[session] > 0 && aborts.MatchString(statement):
			play(open[session], xa.Rollback)
		case open[session] > 0:
			c.branches[open[session]-1].writes = c.branches[open[session]-1].writes || Writes(statement)
		case Writes(statement):
			play(add(branch{node: node, writes: true}), xa.Commit)
		}
	}
	return c
}

// onlyWriter returns the number of the one branch that writes, or 0.
func (c cast) onlyWriter() (number int) {
	for i, b := range c.branches {
		if b.writes && number > 0 {
			return 0
		} else if b.writes {
			number = i + 1
		}
	}
	return number
}
