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

	mu              sync.Mutex
	file            *os.File
	written, synced int64
	err             error // sticky: after a failed write or sync, the tail is unknown
}

// openLog continues the log at path, or creates it. A torn tail is cut off.
func openLog(path, prefix string) (*decisionLog, []xa.Decision, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return nil, nil, err
	}
	content, err := decisionlog.ReadOwn(file)
	if err == nil {
		err = file.Truncate(content.Size)
	}
	if err != nil {
		return nil, nil, errors.Join(fmt.Errorf("%s: %w", path, err), file.Close())
	}
	log := &decisionLog{file: file, written: content.Size}
	if content.Size == 0 {
		log.write(decisionlog.OwnHeader(prefix))
	}
	// A record that survived without a sync is acted on from here, so it must now be durable.
	if err := errors.Join(log.sync(log.written), syncDir(filepath.Dir(path))); err != nil {
		return nil, nil, errors.Join(err, file.Close())
	}
	return log, content.Decisions, nil
}

func syncDir(path string) error {
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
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
	target, covered, err := l.written, l.synced >= offset, l.err
	l.mu.Unlock()
	if covered {
		return nil
	}
	if err != nil {
		return err
	}
	err = l.file.Sync()
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err == nil {
		if l.err = err; err == nil {
			l.synced = target
		}
	}
	return l.err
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
	return lost, errors.Join(l.file.Truncate(l.written-lost), l.file.Close())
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
