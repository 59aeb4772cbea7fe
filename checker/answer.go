package checker

import (
	"fmt"

	"github.com/xachaos/xachaos/xa"
)

// checkAnswers reports a script's wrong answers.
func (j *judge) checkAnswers() {
	if j.Answers > 0 {
		j.ran(checkAnswers)
	}
	for _, answer := range j.WrongAnswers {
		n := j.nodeNamed(answer.Node)
		statement := xa.Printable(answer.Statement)
		expected := fmt.Sprintf("line %d sent %s and expected %s", answer.Line, statement, answer.Want)
		j.report(j.rootOfAnswer(n, answer.Statement), &symptom{
			kind:    xa.Nonconforming,
			node:    n,
			summary: fmt.Sprintf("%s: expected %s, got %s", statement, answer.Want, answer.Got),
			witnesses: []xa.Testimony{
				{Witness: xa.ClientWitness, Says: expected, Conflict: true},
				{Witness: xa.EngineWitness, Node: n.name, Says: "answered " + answer.Got, Conflict: true},
			},
		})
	}
}

// rootOfAnswer returns the root cause on a node's shard that explains a wrong answer, or nil.
// For a statement that names a branch, that is one about the branch, or a crash.
// For any other statement it is any root cause but another wrong answer.
func (j *judge) rootOfAnswer(n *node, statement string) *symptom {
	_, xid, namesBranch := xa.ParseStatement(statement)
	return j.findRoot(func(root *symptom) bool {
		if root.kind == xa.Nonconforming || root.node.shard.Name != n.shard.Name {
			return false
		}
		return !namesBranch || root.xid == xid || root.kind == xa.ServerCrashed
	})
}
