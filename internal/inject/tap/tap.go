// Package tap follows the XA branches of somebody else's coordinator on the wire. It records each XA statement
// with its answer, knows each branch's phase, and can stop a branch in a phase while a fault strikes.
package tap

import (
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/xachaos/xachaos/internal/inject/wire"
	"github.com/xachaos/xachaos/xa"
)

// maxReasons bounds the reasons for which a round notes unreadable traffic.
const maxReasons = 8

// Tap watches the links to all shards. Its methods are safe for concurrent use.
type Tap struct {
	clock func() time.Duration

	mu           sync.Mutex // also guards the tap's sessions, branches, transactions and ambushes
	record       func(xa.Step)
	seen         Summary
	sessions     map[*session]struct{}
	branches     map[branchKey]*branch
	transactions map[transactionKey]*transaction
	ambushes     []*Ambush // that have caught nothing yet
}

// Summary is what a round's traffic showed apart from its steps.
type Summary struct {
	// Unreadable says, by shard, why statements may have gone unseen.
	Unreadable map[string][]string
	// LastScans says when each shard last got XA RECOVER.
	LastScans map[string]time.Duration
}

// New returns a tap that takes its times from clock.
func New(clock func() time.Duration) *Tap {
	t := &Tap{clock: clock, sessions: map[*session]struct{}{}}
	t.reset()
	return t
}

func (t *Tap) reset() {
	t.record = func(xa.Step) {}
	t.seen = Summary{Unreadable: map[string][]string{}, LastScans: map[string]time.Duration{}}
	t.branches = map[branchKey]*branch{}
	t.transactions = map[transactionKey]*transaction{}
}

// Watch follows the connections that a shard's link takes from now on.
func (t *Tap) Watch(shard string, link *wire.Link) {
	link.Watch(func(conn wire.Session) wire.Watcher {
		s := &session{tap: t, shard: shard, conn: conn}
		t.mu.Lock()
		defer t.mu.Unlock()
		t.sessions[s] = struct{}{}
		return s
	})
}

// BeginRound has each XA statement passed to record, once it is answered or never will be.
func (t *Tap) BeginRound(record func(xa.Step)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.record = record
	for s := range t.sessions {
		if s.unreadable != "" {
			t.noteUnreadable(s)
		}
	}
}

// EndRound stops recording, and forgets the branches.
func (t *Tap) EndRound() Summary {
	t.mu.Lock()
	defer t.mu.Unlock()
	for s := range t.sessions {
		s.giveUpWaiting()
	}
	seen := t.seen
	t.reset()
	return seen
}

func (t *Tap) noteUnreadable(s *session) {
	reasons := t.seen.Unreadable[s.shard]
	if len(reasons) < maxReasons && !slices.Contains(reasons, s.unreadable) {
		t.seen.Unreadable[s.shard] = append(reasons, s.unreadable)
	}
}

// Gaps describes the traffic that could not be read.
func (s Summary) Gaps() []xa.Gap {
	var gaps []xa.Gap
	for _, shard := range slices.Sorted(maps.Keys(s.Unreadable)) {
		for _, reason := range s.Unreadable[shard] {
			gaps = append(gaps, xa.Gap{
				Check:  "wire",
				Node:   shard,
				Reason: fmt.Sprintf("the XA statements of a connection cannot be read, as %s", reason),
			})
		}
	}
	return gaps
}

// Census counts the branches on a shard by phase; on all shards if it is "".
func (t *Tap) Census(shard string) map[xa.Phase]int {
	t.mu.Lock()
	defer t.mu.Unlock()
	census := map[xa.Phase]int{}
	for _, b := range t.branches {
		if shard == "" || b.shard == shard {
			census[b.phase()]++
		}
	}
	return census
}

// KeepSessions has the sessions that are open now outlive their clients, until end is called.
func (t *Tap) KeepSessions() (end func()) {
	t.mu.Lock()
	kept := slices.Collect(maps.Keys(t.sessions))
	t.mu.Unlock()

	for _, s := range kept {
		s.conn.Linger(true)
	}
	return func() {
		for _, s := range kept {
			s.conn.Linger(false)
		}
	}
}
