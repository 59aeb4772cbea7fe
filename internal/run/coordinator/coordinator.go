// Package coordinator is a two-phase-commit transaction manager with presumed
// abort. A commit decision is on disk before any branch hears of it, and a
// branch that its own session could not finish is retried until it is done.
//
// A client drives a Txn through its phases. Whatever it cannot finish goes to
// the shard's resolver, which works from XA RECOVER and the decision log.
package coordinator

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"time"

	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/xa"
)

// Shard is a resource manager.
type Shard interface {
	Name() string
	// Dial opens a session, or fails at once if the shard may not be used now.
	Dial(ctx context.Context) (*session.Session, error)
	// Await waits until Dial is worth trying, and returns the Boot of its sessions.
	Await(ctx context.Context) (boot uint64, err error)
}

// Config describes a coordinator.
type Config struct {
	Shards []Shard
	// Database is the default database of the coordinator's sessions and of no
	// others. That is how a coordinator finds the sessions that a crashed one has left, and ends them.
	Database string
	// Setup is run on each new session.
	Setup   []string
	LogPath string
	// Prefix starts every gtrid that this log decides. Other branches are left alone.
	Prefix string
	// Detach finishes prepared branches from another session than their own.
	Detach  bool
	Clock   func() time.Duration
	Record  func(xa.Step)
	Tracker *Tracker
	// Mistakes is for tests of the checker.
	Mistakes Mistakes
}

// Mistakes are those that real coordinators have made.
type Mistakes struct {
	// SkipLogSync commits branches before the decision is on disk.
	SkipLogSync bool
	// TrustUnknownXID takes XAER_NOTA for "finished", with no thought for a session that may still own the branch.
	TrustUnknownXID bool
}

// Coordinator is safe for concurrent use.
type Coordinator struct {
	config    Config
	log       *decisionLog
	links     map[string]*link // by shard
	stop      context.CancelFunc
	resolvers sync.WaitGroup

	mu        sync.Mutex
	committed map[string]bool // by gtrid, once durable
	running   map[string]bool // by gtrid: a client is still driving it
}

// Open starts a coordinator. If the log exists, it takes over from the one that wrote it.
func Open(config Config) (*Coordinator, error) {
	log, decisions, err := openLog(config.LogPath, config.Prefix)
	if err != nil {
		return nil, fmt.Errorf("open the decision log: %w", err)
	}

	ctx, stop := context.WithCancel(context.Background())
	c := &Coordinator{
		config:    config,
		log:       log,
		links:     map[string]*link{},
		stop:      stop,
		committed: map[string]bool{},
		running:   map[string]bool{},
	}
	for _, decision := range decisions {
		c.committed[decision.Gtrid] = true
	}
	for _, shard := range config.Shards {
		c.links[shard.Name()] = newLink(shard, &c.config)
	}

	for _, l := range c.links {
		c.resolvers.Go(func() { c.resolveForever(ctx, l) })
	}
	return c, nil
}

// Borrow lends a session for work outside XA. The caller must call giveBack, with clean set if the session has no open transaction.
func (c *Coordinator) Borrow(ctx context.Context, shard string) (s *session.Session, giveBack func(clean bool), err error) {
	l := c.links[shard]
	s, err = l.take(ctx)
	if err != nil {
		return nil, nil, err
	}
	return s, func(clean bool) { l.release(s, clean) }, nil
}

// Recover returns nil once no shard lists a branch of this log. Otherwise, when
// ctx ends, it says what it could not finish; with ErrUnfinished only if every
// shard answered. No transaction may be running.
func (c *Coordinator) Recover(ctx context.Context) error {
	errs := make([]error, len(c.config.Shards))
	var shards sync.WaitGroup
	for i, shard := range c.config.Shards {
		shards.Go(func() {
			if err := c.resolve(ctx, c.links[shard.Name()]); err != nil {
				errs[i] = fmt.Errorf("%s: %w", shard.Name(), err)
			}
		})
	}
	shards.Wait()

	for _, err := range errs {
		if err != nil && !errors.Is(err, ErrUnfinished) {
			return err
		}
	}
	return errors.Join(errs...)
}

// Close ends the coordinator. An error means that the log is unreliable.
func (c *Coordinator) Close() error {
	c.stop()
	c.resolvers.Wait()
	for _, l := range c.links {
		l.close()
	}
	return c.log.close()
}

// Crash ends the coordinator as a power cut would: its connections drop, and a
// random part of the log's unsynced tail is lost. Running transactions fail.
func (c *Coordinator) Crash(rng *rand.Rand) (lostBytes int64, err error) {
	for _, l := range c.links {
		l.abort()
	}
	lostBytes, err = c.log.crash(rng)
	c.stop()
	c.resolvers.Wait()
	return lostBytes, err
}

// resolution says how to finish a prepared branch. It reports false for one that is not this log's, or that a client still drives.
func (c *Coordinator) resolution(xid xa.XID) (verb xa.Verb, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	ours := strings.HasPrefix(xid.Gtrid, c.config.Prefix)
	if !ours || c.running[xid.Gtrid] {
		return "", false
	}
	if c.committed[xid.Gtrid] {
		return xa.Commit, true
	}
	return xa.Rollback, true
}

// send runs a statement that changes a branch's fate, and records it.
func (c *Coordinator) send(ctx context.Context, s *session.Session, shard string, verb xa.Verb, xid xa.XID) error {
	if s.Broken() {
		return errors.New("connection lost")
	}

	step := xa.Step{Shard: shard, XID: xid, Verb: verb, Sent: c.config.Clock()}
	_, err := s.Exec(ctx, verb.SQL(xid))
	step.Done = c.config.Clock()

	session.Record(&step, err)
	c.config.Record(step)
	return err
}
