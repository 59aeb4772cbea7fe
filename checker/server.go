package checker

import (
	"fmt"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

// checkServers reports the servers that died unasked or did not come back.
// A server's first incident explains its later ones.
func (j *judge) checkServers() {
	if j.End > 0 {
		j.ran(checkServers)
	}
	for _, incident := range j.Incidents {
		root := j.findRoot(func(root *symptom) bool { return root.node.name == incident.Node })
		errorLog := strings.Join(incident.Log, "\n")
		j.report(root, &symptom{
			kind:      incident.Kind,
			node:      j.nodeNamed(incident.Node),
			summary:   fmt.Sprintf("%s: %s", incident.Kind.Meaning(), incident.Exit),
			at:        incident.At,
			witnesses: []xa.Testimony{{Witness: xa.ErrorLogWitness, Node: incident.Node, Says: errorLog, Conflict: true}},
		})
	}
}
