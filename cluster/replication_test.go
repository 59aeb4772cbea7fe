package cluster

import (
	"testing"

	"github.com/xachaos/xachaos/internal/mysql/session"
)

func TestOnlyAThreadThatHasGivenUpIsAFailure(t *testing.T) {
	running := session.Thread{Running: session.Yes}
	for name, c := range map[string]struct {
		receiver, applier session.Thread
		want              int
	}{
		"all is well":                    {running, running, 0},
		"the applier failed":             {running, session.Thread{Running: session.No, Code: 1397}, 1397},
		"someone stopped the applier":    {running, session.Thread{Running: session.No}, 0},
		"the receiver tries again":       {session.Thread{Running: session.Connecting, Code: 2003}, running, 0},
		"the upstream was down for long": {session.Thread{Running: session.No, Code: 2003}, running, 0},
		"the upstream refused":           {session.Thread{Running: session.No, Code: 1236}, running, 1236},
	} {
		if got := failure(session.ReplicaStatus{Receiver: c.receiver, Applier: c.applier}).Code; got != c.want {
			t.Errorf("%s: got the error %d, want %d", name, got, c.want)
		}
	}
}
