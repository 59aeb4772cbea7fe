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

// ambush is a breakpoint on a phase, which stops one branch.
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
	a := &ambush{
		shard:  shard,
		phase:  phase,
		caught: make(chan Moment, 1),
		resume: make(chan struct{}),
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.ambushes = append(t.ambushes, a)

	resume = sync.OnceFunc(func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.ambushes = slices.DeleteFunc(t.ambushes, func(other *ambush) bool { return other == a })
		close(a.resume)
	})
	return a.caught, resume
}

// enter notes a branch's new phase. If an ambush waits for that, it blocks until the ambush lets it go on.
func (t *Tracker) enter(b *branch, phase xa.Phase) {
	moment := Moment{Shard: b.shard, XID: b.xid, Phase: phase, Session: b.session}
	t.mu.Lock()
	if t.branches == nil {
		t.branches = map[*branch]Moment{}
	}
	t.branches[b] = moment
	a := t.takeAmbush(moment)
	t.mu.Unlock()

	if a != nil {
		a.caught <- moment
		<-a.resume
	}
}

// takeAmbush removes and returns the first ambush that waits for a moment, or nil. The caller holds mu.
func (t *Tracker) takeAmbush(moment Moment) *ambush {
	for i, a := range t.ambushes {
		inPhase := a.phase == moment.Phase || a.phase == ""
		if a.shard == moment.Shard && inPhase {
			t.ambushes = slices.Delete(t.ambushes, i, i+1)
			return a
		}
	}
	return nil
}

func (t *Tracker) leave(b *branch) {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.branches, b)
}
