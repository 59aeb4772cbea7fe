package coordinator

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/xachaos/xachaos/internal/evidence/decisionlog"
	"github.com/xachaos/xachaos/xa"
)

var errCrashed = errors.New("the coordinator was killed")

// decisionLog appends records, and lets concurrent writers share one fsync.
type decisionLog struct {
	syncing sync.Mutex // held for the length of an fsync

	mu      sync.Mutex
	file    *os.File
	written int64 // the file's size
	synced  int64 // how much of that is durable
	err     error // sticky: after a failed write or sync, the tail is unknown
}

// openLog continues the log at path, or creates it. A torn tail is cut off.
func openLog(path, prefix string) (*decisionLog, []xa.Decision, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return nil, nil, err
	}
	log := &decisionLog{file: file}
	decisions, err := log.takeOver(prefix)
	if err != nil {
		return nil, nil, errors.Join(err, file.Close())
	}
	return log, decisions, nil
}

// takeOver reads the file's decisions, and makes it ready for more.
func (l *decisionLog) takeOver(prefix string) ([]xa.Decision, error) {
	path := l.file.Name()
	content, err := decisionlog.ReadOwn(l.file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if err := l.file.Truncate(content.Size); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	l.written = content.Size
	if content.Size == 0 {
		l.write(decisionlog.OwnHeader(prefix))
	}

	// A record that survived without a sync is acted on from here, so it must now be durable.
	if err := l.sync(l.written); err != nil {
		return nil, err
	}
	if err := syncDir(filepath.Dir(path)); err != nil {
		return nil, err
	}
	return content.Decisions, nil
}

func syncDir(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	err = dir.Sync()
	return errors.Join(err, dir.Close())
}

// append writes a commit decision and returns the offset to sync up to.
func (l *decisionLog) append(gtrid string, at time.Duration) int64 {
	return l.write(decisionlog.OwnCommit(gtrid, at))
}

func (l *decisionLog) write(line string) int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err == nil {
		_, l.err = l.file.WriteString(line)
	}
	l.written += int64(len(line))
	return l.written
}

// sync returns nil once everything before offset is durable.
func (l *decisionLog) sync(offset int64) error {
	l.syncing.Lock()
	defer l.syncing.Unlock()

	l.mu.Lock()
	written := l.written
	synced := l.synced
	err := l.err
	l.mu.Unlock()
	if synced >= offset {
		return nil // another writer's fsync has covered it
	}
	if err != nil {
		return err
	}

	// Others go on appending during the fsync, which only vouches for what was written before it.
	err = l.file.Sync()

	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err != nil {
		return l.err // a crash meanwhile may have cut the record off
	}
	if err != nil {
		l.err = err
		return err
	}
	l.synced = written
	return nil
}

// crash closes the log as a power cut would: a random part of the unsynced tail survives.
func (l *decisionLog) crash(rng *rand.Rand) (lost int64, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err != nil {
		return 0, l.err
	}
	l.err = errCrashed
	lost = rng.Int64N(l.written - l.synced + 1)
	err = l.file.Truncate(l.written - lost)
	return lost, errors.Join(err, l.file.Close())
}

// close returns the error, if any, that made the log unreliable.
func (l *decisionLog) close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if errors.Is(l.err, errCrashed) {
		return nil
	}
	return errors.Join(l.err, l.file.Close())
}
