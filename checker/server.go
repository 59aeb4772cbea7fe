package checker

import (
	"fmt"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

// nodeNamed also serves for a primary that a failover has left out of its shard.
func (j *judge) nodeNamed(name string) *node {
	if i := slices.IndexFunc(j.nodes, func(n *node) bool { return n.name == name }); i >= 0 {
		return j.nodes[i]
	}
	return &node{name: name, shard: xa.Shard{Name: name, Primary: name, LogsPrepares: true}}
}

// checkServers reports the servers that died unasked or did not come back.
func (j *judge) checkServers() {
	if j.End > 0 {
		j.ran(checkServers)
	}
	for _, incident := range j.Incidents {
		root := j.first(func(root *symptom) bool { return root.node.name == incident.Node })
		j.report(root, &symptom{
			kind: incident.Kind, node: j.nodeNamed(incident.Node), at: incident.At,
			summary:   fmt.Sprintf("%s: %s", incident.Kind.Meaning(), incident.Exit),
			witnesses: []xa.Testimony{{Witness: xa.ErrorLogWitness, Node: incident.Node, Says: strings.Join(incident.Log, "\n"), Conflict: true}},
		})
	}
}

// checkAnswers reports a script's wrong answers. A finding about the branch that
// a statement names explains it; one that names none is explained by any on its server.
func (j *judge) checkAnswers() {
	if j.Answers > 0 {
		j.ran(checkAnswers)
	}
	for _, answer := range j.WrongAnswers {
		n := j.nodeNamed(answer.Node)
		_, xid, named := xa.ParseStatement(answer.Statement)
		root := j.first(func(root *symptom) bool {
			if root.kind == xa.Nonconforming || root.node.shard.Name != n.shard.Name {
				return false
			}
			return !named || root.xid == xid || root.kind == xa.ServerCrashed
		})
		statement := xa.Printable(answer.Statement)
		j.report(root, &symptom{
			kind: xa.Nonconforming, node: n, summary: fmt.Sprintf("%s: expected %s, got %s", statement, answer.Want, answer.Got),
			witnesses: []xa.Testimony{
				{Witness: xa.ClientWitness, Says: fmt.Sprintf("line %d sent %s and expected %s", answer.Line, statement, answer.Want), Conflict: true},
				{Witness: xa.EngineWitness, Node: n.name, Says: "answered " + answer.Got, Conflict: true},
			},
		})
	}
}
