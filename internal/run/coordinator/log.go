package coordinator

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/xachaos/xachaos/xa"
)

// LogHeader opens a decision log. The rest of its first line is the gtrid
// prefix of the transactions that the log decides. Each further line is
// "CRC32C commit GTRID-IN-HEX NANOSECONDS", with the checksum over the rest.
const LogHeader = "xachaos-decisions 1 "

const longestRecord = 4096

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	errCrashed = errors.New("the coordinator was killed")
)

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
	content, err := ReadLog(file)
	if err == nil {
		err = file.Truncate(content.size)
	}
	if err != nil {
		return nil, nil, errors.Join(fmt.Errorf("%s: %w", path, err), file.Close())
	}
	log := &decisionLog{file: file, written: content.size}
	if content.size == 0 {
		log.write(LogHeader + prefix + "\n")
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
	record := fmt.Sprintf("commit %x %d", gtrid, at)
	return l.write(fmt.Sprintf("%08x %s\n", crc32.Checksum([]byte(record), castagnoli), record))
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

// LogContent is a decision log, read.
type LogContent struct {
	// Prefix starts the gtrid of every transaction that this log decides.
	Prefix    string
	Decisions []xa.Decision
	size      int64 // of the whole records
}

// ReadLog reads a decision log. A last line without its end is a torn write and
// is left out; any other damage is an error that names the line.
func ReadLog(r io.Reader) (LogContent, error) {
	var content LogContent
	lines := bufio.NewReaderSize(r, longestRecord)
	for number := 1; ; number++ {
		line, err := lines.ReadSlice('\n')
		if errors.Is(err, io.EOF) {
			return content, nil
		}
		if err == nil {
			err = content.add(number, bytes.TrimRight(line, "\r\n"))
		}
		if err != nil {
			return LogContent{}, fmt.Errorf("line %d: %w", number, err)
		}
		content.size += int64(len(line))
	}
}

func (c *LogContent) add(number int, line []byte) error {
	if number == 1 {
		prefix, ok := strings.CutPrefix(string(line), LogHeader)
		if !ok {
			return fmt.Errorf("not a decision log of this version: it does not start with %q", LogHeader)
		}
		c.Prefix = prefix
		return nil
	}
	sum, record, _ := bytes.Cut(line, []byte(" "))
	if want, err := strconv.ParseUint(string(sum), 16, 32); err != nil || uint32(want) != crc32.Checksum(record, castagnoli) {
		return errors.New("bad checksum")
	}
	fields := strings.Fields(string(record))
	if len(fields) != 3 || fields[0] != "commit" {
		return fmt.Errorf("unknown record %q", record)
	}
	gtrid, gtridErr := hex.DecodeString(fields[1])
	at, atErr := strconv.ParseInt(fields[2], 10, 64)
	c.Decisions = append(c.Decisions, xa.Decision{Gtrid: string(gtrid), Commit: true, At: time.Duration(at)})
	return errors.Join(gtridErr, atErr)
}
