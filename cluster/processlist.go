package cluster

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/xachaos/xachaos/xa"
)

// statementWidth is how much of a statement the evidence quotes.
const statementWidth = 200

var (
	metadataLockState = regexp.MustCompile(`(?i)^waiting for .*metadata lock`)
	lockState         = regexp.MustCompile(`(?i)^waiting for .*\b(lock|flush)\b|^user lock`)
	// outsideState is a wait for the clock, the network or another server.
	outsideState = regexp.MustCompile(`(?i)user sleep|semi-sync|gtid|to advance position|_pos_wait|(to|from) (client|net)$`)
	// restingState is that of a replication thread that has nothing to do, or awaits its turn.
	restingState = regexp.MustCompile(`(?i)waiting for|has read all`)
)

// thread is a row of a server's process list.
type thread struct {
	id        uint64
	user      string
	command   string
	age       time.Duration // of its statement
	state     string
	statement string // empty if it runs none
	// holdsInnoDBLocks and awaitsInnoDBLock come from InnoDB's table of transactions.
	holdsInnoDBLocks bool
	awaitsInnoDBLock bool
}

func (t thread) replicates() bool { return t.user == "system user" && t.command != "Daemon" }

func (t thread) isClient() bool {
	return t.user != "system user" && t.command != "Daemon" && !strings.HasPrefix(t.command, "Binlog Dump")
}

func (t thread) awaitsMetadataLock() bool { return metadataLockState.MatchString(t.state) }
func (t thread) awaitsLock() bool         { return t.awaitsInnoDBLock || lockState.MatchString(t.state) }
func (t thread) awaitsOutside() bool      { return outsideState.MatchString(t.state) }

// rests is for replication threads. MySQL's "waiting for handler commit" is the commit itself.
func (t thread) rests() bool {
	return restingState.MatchString(t.state) && !strings.Contains(t.state, "handler commit")
}

func (t thread) String() string {
	text := fmt.Sprintf("session %d (%s): %s for %s", t.id, t.user, t.command, t.age)
	if t.state != "" {
		text += ", " + t.state
	}
	if t.awaitsInnoDBLock {
		text += ", waiting for an InnoDB lock"
	}
	if t.statement != "" {
		text += ": " + t.statement
	}
	return xa.Printable(text)
}

func describeThreads(threads []thread) []string {
	var lines []string
	for _, t := range threads {
		lines = append(lines, t.String())
	}
	return lines
}

func filterThreads(threads []thread, keep func(thread) bool) []thread {
	return slices.DeleteFunc(slices.Clone(threads), func(t thread) bool { return !keep(t) })
}

// processList returns every thread but the session's own. It does not enter InnoDB, which may be what hangs.
func processList(ctx context.Context, s *Session) ([]thread, error) {
	result, err := s.Query(ctx, "SHOW FULL PROCESSLIST")
	if err != nil {
		return nil, err
	}
	var threads []thread
	for _, row := range result.Rows {
		cell := func(column string) string {
			at := slices.Index(result.Columns, column)
			if at < 0 || row[at] == xa.Null {
				return ""
			}
			return row[at]
		}
		id, err := strconv.ParseUint(cell("Id"), 10, 64)
		if err != nil {
			return nil, fmt.Errorf("read the process list: %w", err)
		}
		if id == s.ID {
			continue
		}
		seconds, _ := strconv.Atoi(cell("Time")) // a thread that has not begun has none
		threads = append(threads, thread{
			id:        id,
			user:      cell("User"),
			command:   cell("Command"),
			age:       time.Duration(seconds) * time.Second,
			state:     cell("State"),
			statement: fmt.Sprintf("%.*s", statementWidth, cell("Info")),
		})
	}
	return threads, nil
}

// addInnoDBLocks fills in what InnoDB knows of the threads. It refreshes that only after 0.1 s in which nobody asked.
func addInnoDBLocks(ctx context.Context, s *Session, threads []thread) error {
	rows, err := s.Ints(ctx, "SELECT trx_mysql_thread_id, trx_lock_structs > 0, trx_state = 'LOCK WAIT' FROM information_schema.innodb_trx")
	if err != nil {
		return err
	}
	for _, row := range rows {
		at := slices.IndexFunc(threads, func(t thread) bool { return t.id == uint64(row[0]) })
		if at < 0 {
			continue
		}
		// A statement that changes a table's definition has several transactions.
		if row[1] == 1 {
			threads[at].holdsInnoDBLocks = true
		}
		if row[2] == 1 {
			threads[at].awaitsInnoDBLock = true
		}
	}
	return nil
}
