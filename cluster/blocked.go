package cluster

import (
	"context"
	"fmt"
	"regexp"
	"slices"

	"github.com/xachaos/xachaos/xa"
)

// awaitedInnoDBLock finds the kind and the table of a lock that is not granted, in SHOW ENGINE INNODB STATUS.
var awaitedInnoDBLock = regexp.MustCompile("FOR THIS LOCK TO BE GRANTED:\n(TABLE|RECORD) LOCK.*?table (`.*?`\\.`.*?`)")

// blockage is an applier thread that waits for a lock, while no other has anything to do.
type blockage struct {
	waiter thread
	// holder is a live session that may hold the lock. If it is nil, only a prepared branch can.
	holder *thread
	// lasting is set if the holder, too, will not let go by itself.
	lasting bool
}

// findBlockage returns nil if the appliers are not blocked, or are blocked by nothing that we can name.
func (n *Node) findBlockage(ctx context.Context, s *Session) (*blockage, error) {
	threads, err := processList(ctx, s)
	if err != nil {
		return nil, err
	}
	if err := addInnoDBLocks(ctx, s, threads); err != nil {
		return nil, err
	}
	appliers := filterThreads(threads, thread.replicates)
	waiters := filterThreads(appliers, thread.awaitsLock)
	anyBusy := slices.ContainsFunc(appliers, func(t thread) bool { return !t.awaitsLock() && !t.rests() })
	if len(waiters) == 0 || anyBusy {
		return nil, nil
	}

	holders, err := n.possibleHolders(ctx, s, threads, waiters)
	if err != nil {
		return nil, err
	}
	if len(holders) > 0 {
		// A session of ours that is idle gets its next statement only when this wait is over.
		mayLetGo := func(t thread) bool { return t.statement != "" || n.client(t.id) == nil }
		return &blockage{waiter: waiters[0], holder: &holders[0], lasting: !slices.ContainsFunc(holders, mayLetGo)}, nil
	}

	prepared, err := n.prepared(ctx, s)
	if err != nil {
		return nil, err
	}
	branchCanHold := slices.IndexFunc(waiters, func(t thread) bool { return t.awaitsInnoDBLock || t.awaitsMetadataLock() })
	if len(prepared) == 0 || branchCanHold < 0 {
		return nil, nil
	}
	return &blockage{waiter: waiters[branchCanHold], lasting: true}, nil
}

// possibleHolders returns the clients that may hold a lock for which an applier waits. InnoDB says who holds
// locks of its own. Nothing says so of the server's, so only our own record of a session can clear it.
func (n *Node) possibleHolders(ctx context.Context, s *Session, threads, waiters []thread) ([]thread, error) {
	clients := filterThreads(threads, func(t thread) bool { return t.isClient() && !n.current().isPooled(t.id) })
	onlyInnoDB := !slices.ContainsFunc(waiters, func(t thread) bool { return !t.awaitsInnoDBLock })
	if onlyInnoDB || len(clients) == 0 {
		return filterThreads(clients, func(t thread) bool { return t.holdsInnoDBLocks }), nil
	}

	autocommit, err := s.Int(ctx, "SELECT @@global.autocommit + 0")
	if err != nil {
		return nil, err
	}
	return filterThreads(clients, func(t thread) bool {
		client := n.client(t.id)
		return client == nil || client.MayKeepLocks() || autocommit == 0 || t.statement != ""
	}), nil
}

// sameAs reports whether two probes have seen the same wait.
func (b *blockage) sameAs(other *blockage) bool {
	return other != nil && b.waiter.id == other.waiter.id && b.waiter.state == other.waiter.state &&
		b.lasting == other.lasting && (b.holder == nil) == (other.holder == nil)
}

// describeLock says which lock a thread waits for. Its kind is empty if no prepared branch could hold it.
func describeLock(ctx context.Context, s *Session, waiter thread) (kind xa.Lock, text string, err error) {
	if !waiter.awaitsInnoDBLock {
		kind, text = "", "a lock"
		if waiter.awaitsMetadataLock() {
			kind, text = xa.MetadataLock, "a metadata lock"
		}
		if waiter.statement == "" {
			return kind, fmt.Sprintf("%s (%s)", text, waiter.state), nil
		}
		return kind, fmt.Sprintf("%s (%s, in %s)", text, waiter.state, waiter.statement), nil
	}

	status, err := s.Query(ctx, "SHOW ENGINE INNODB STATUS")
	if err != nil {
		return "", "", err
	}
	for _, row := range status.Rows {
		match := awaitedInnoDBLock.FindStringSubmatch(row[len(row)-1])
		switch {
		case match == nil:
		case match[1] == "TABLE":
			return xa.TableLock, "InnoDB's table lock on " + match[2], nil
		default:
			return xa.RowLock, "a row lock in " + match[2], nil
		}
	}
	return "", "an InnoDB lock", nil // its wait has just timed out, and is about to begin again
}
