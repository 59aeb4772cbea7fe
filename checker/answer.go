package checker

import (
	"fmt"
	"slices"
	"time"

	"github.com/xachaos/xachaos/internal/mysql/sqltext"
	"github.com/xachaos/xachaos/xa"
)

// A wrong answer ends its case, so all that was seen before it is earlier, and all that the final
// snapshots show may be its cause or its effect. Which of the two depends on the answer:
//
//   - A statement that should have failed, and was accepted, is the cause of what is then wrong with its branch.
//   - Any other wrong answer is the effect of what is wrong with its branch or its node, if anything is.
//   - A wrong answer of a primary may stop a replica, and never follows from one.

// checkAcceptedAnswers reports the statements on a node that were wrongly accepted before a time.
func (j *judge) checkAcceptedAnswers(n *node, before time.Duration) {
	j.checkAnswers(func(answer xa.Answer) bool { return answer.Accepted && answer.Node == n.name && answer.At < before })
}

// checkAnswersOfPrimaries reports the wrong answers that replicas can have had no part in.
func (j *judge) checkAnswersOfPrimaries() {
	j.checkAnswers(func(answer xa.Answer) bool { return j.nodeNamed(answer.Node).isPrimary() })
}

// checkOtherAnswers reports the wrong answers that are left.
func (j *judge) checkOtherAnswers() {
	if j.Answers > 0 {
		j.ran(checkAnswers)
	}
	j.checkAnswers(func(xa.Answer) bool { return true })
}

// checkAnswers reports some of a script's wrong answers, each at most once.
func (j *judge) checkAnswers(wanted func(xa.Answer) bool) {
	for i := range j.WrongAnswers {
		answer := &j.WrongAnswers[i]
		if !wanted(*answer) || slices.Contains(j.reportedAnswers, answer) {
			continue
		}
		j.reportedAnswers = append(j.reportedAnswers, answer)

		n := j.nodeNamed(answer.Node)
		statement := xa.Printable(answer.Statement)
		expected := fmt.Sprintf("line %d sent %s and expected %s", answer.Line, statement, answer.Want)
		j.report(j.rootOfAnswer(n, answer), &symptom{
			kind:    xa.Nonconforming,
			node:    n,
			answer:  answer,
			summary: fmt.Sprintf("%s: expected %s, got %s", statement, answer.Want, answer.Got),
			witnesses: []xa.Testimony{
				{Witness: xa.ClientWitness, Says: expected, Conflict: true},
				{Witness: xa.EngineWitness, Node: n.name, Says: "answered " + answer.Got, Conflict: true},
			},
		})
	}
}

// rootOfAnswer returns the root cause that explains a wrong answer, or nil.
func (j *judge) rootOfAnswer(n *node, answer *xa.Answer) *symptom {
	_, xid, namesBranch := xa.ParseStatement(answer.Statement)
	readsBinlog := sqltext.Split(answer.Statement).StartsWith("SHOW")
	return j.findRoot(func(root *symptom) bool {
		switch {
		case root.kind == xa.Nonconforming:
			return false
		case CheckOf(root.kind) == checkServers:
			timeUnknown := answer.At == 0
			return root.node.name == n.name && (answer.Lost || timeUnknown || root.at < answer.At)
		case root.node != n && !n.replicatesFrom(root.node):
			return false
		case namesBranch:
			return root.xid == xid
		case root.kind == xa.BinlogMalformed:
			return readsBinlog || !n.isPrimary()
		default:
			return !answer.Lost
		}
	})
}

// acceptedOn returns the wrongly accepted statement on a branch, on a node or upstream of it, or nil.
func (j *judge) acceptedOn(n *node, xid xa.XID) *symptom {
	return j.findRoot(func(root *symptom) bool {
		if root.answer == nil || !root.answer.Accepted || (root.node != n && !n.replicatesFrom(root.node)) {
			return false
		}
		_, named, namesBranch := xa.ParseStatement(root.answer.Statement)
		return namesBranch && named == xid
	})
}

// answerBehind returns the wrong answer of an upstream that explains a replica's trouble, or nil.
// A statement that failed can explain a replica which fails in turn, but not one that waits for a lock.
func (j *judge) answerBehind(replica *node) *symptom {
	applier := replica.final.Applier
	return j.findRoot(func(root *symptom) bool {
		if root.answer == nil || !replica.replicatesFrom(root.node) {
			return false
		}
		words := sqltext.Split(root.answer.Statement)
		if words.StartsWith("SELECT", "SHOW", "DO", "SET", "XA RECOVER", "XA START", "XA END", "CHECK", "CHECKSUM") {
			return false // nothing of it is logged
		}
		_, named, namesBranch := xa.ParseStatement(root.answer.Statement)
		if failed, namesFailed := failedBranch(applier); namesBranch && namesFailed && failed != named {
			return false
		}
		return root.answer.Accepted || !waitsForLock(applier)
	})
}
