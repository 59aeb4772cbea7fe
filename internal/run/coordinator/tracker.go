package coordinator

import (
	"slices"
	"sync"

	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/xa"
)

// Moment is a branch entering a phase.
type Moment struct {
	Shard   string
	XID     xa.XID
	Phase   xa.Phase
	Session *session.Session
}

// Tracker knows the phase of each branch in flight, so that faults can be aimed
// and accounted for. It outlives a coordinator's crash. The zero value is ready.
type Tracker struct {
	mu       sync.Mutex
	branches map[*branch]Moment
	ambushes []*ambush
}

type ambush struct {
	shard  string
	phase  xa.Phase
	caught chan Moment
	resume chan struct{}
}

// Census counts the branches on a shard by phase; on all shards if it is "".
func (t *Tracker) Census(shard string) map[xa.Phase]int {
	t.mu.Lock()
	defer t.mu.Unlock()
	census := map[xa.Phase]int{}
	for _, moment := range t.branches {
		if shard == "" || moment.Shard == shard {
			census[moment.Phase]++
		}
	}
	return census
}

// On returns the branch that a session works for now, if any.
func (t *Tracker) On(s *session.Session) (Moment, bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, moment := range t.branches {
		if moment.Session == s {
			return moment, true
		}
	}
	return Moment{}, false
}

// Ambush stops the next branch that enters a phase on a shard (any phase if it
// is ""). The branch goes on when resume is called, which must happen even if
// none was caught.
func (t *Tracker) Ambush(shard string, phase xa.Phase) (caught <-chan Moment, resume func()) {
	a := &ambush{shard: shard, phase: phase, caught: make(chan Moment, 1), resume: make(chan struct{})}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.ambushes = append(t.ambushes, a)
	return a.caught, sync.OnceFunc(func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.ambushes = slices.DeleteFunc(t.ambushes, func(other *ambush) bool { return other == a })
		close(a.resume)
	})
}

func (t *Tracker) enter(b *branch, phase xa.Phase) {
	t.mu.Lock()
	if t.branches == nil {
		t.branches = map[*branch]Moment{}
	}
	moment := Moment{Shard: b.shard, XID: b.xid, Phase: phase, Session: b.session}
	t.branches[b] = moment
	i := slices.IndexFunc(t.ambushes, func(a *ambush) bool { return a.shard == b.shard && (a.phase == phase || a.phase == "") })
	if i < 0 {
		t.mu.Unlock()
		return
	}
	a := t.ambushes[i]
	t.ambushes = slices.Delete(t.ambushes, i, i+1)
	t.mu.Unlock()
	a.caught <- moment
	<-a.resume
}

func (t *Tracker) leave(b *branch) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.branches, b)
}
