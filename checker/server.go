package checker

import (
	"fmt"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

// checkServers reports the servers that died unasked, hung or did not come back.
// A server's first incident explains its later ones.
func (j *judge) checkServers() {
	if j.End > 0 {
		j.ran(checkServers)
	}
	for _, incident := range j.Incidents {
		root := j.findRoot(func(root *symptom) bool { return root.node.name == incident.Node })
		s := &symptom{kind: incident.Kind, node: j.nodeNamed(incident.Node), at: incident.At}
		errorLog := xa.Testimony{Witness: xa.ErrorLogWitness, Node: incident.Node, Says: strings.Join(incident.Log, "\n")}
		if incident.Hang == nil {
			errorLog.Conflict = true
			s.summary = fmt.Sprintf("%s: %s", incident.Kind.Meaning(), incident.Exit)
			s.witnesses = []xa.Testimony{errorLog}
		} else {
			s.summary = incident.Exit
			s.traits = []string{hangTrait(incident.Hang)}
			s.witnesses = append(hangTestimonies(incident), errorLog)
		}
		j.report(root, s)
	}
}

// hangTrait tells a server that answers nothing from a statement that is stuck, and those by their state.
func hangTrait(hang *xa.Hang) string {
	if hang.Statement == "" {
		return "silent"
	}
	return "state:" + strings.ToLower(hang.State)
}

func hangTestimonies(incident xa.Incident) []xa.Testimony {
	hang := incident.Hang
	engine := func(says string) xa.Testimony {
		return xa.Testimony{Witness: xa.EngineWitness, Node: incident.Node, Says: says}
	}
	testimonies := []xa.Testimony{
		{Witness: xa.ClientWitness, Node: incident.Node, Says: incident.Exit, Conflict: true},
		{Witness: xa.EngineWitness, Node: incident.Node, Says: hang.Activity, Conflict: true},
	}
	if len(hang.Processes) == 0 {
		return append(testimonies, engine("it gives no process list"))
	}
	testimonies = append(testimonies, engine("process list:\n"+strings.Join(hang.Processes, "\n")))
	if len(hang.LockWaits) == 0 {
		return append(testimonies, engine("no session waits for a lock"))
	}
	return append(testimonies, engine("lock waits:\n"+strings.Join(hang.LockWaits, "\n")))
}
