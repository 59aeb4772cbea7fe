package audit

// No server says which InnoDB transaction belongs to which XID. This file collects what
// InnoDB knows of its prepared transactions and lock waits, and triage.go matches them up.
//
// SHOW ENGINE INNODB STATUS is the only place that says which transactions are prepared:
//
//	---TRANSACTION 1575, ACTIVE 9 sec starting index read
//	MySQL thread id 17, OS thread handle 1407, query id 57 10.0.0.7 app updating
//	------- TRX HAS BEEN WAITING 9 SEC FOR THIS LOCK TO BE GRANTED:
//	RECORD LOCKS space id 2 page no 4 n bits 72 index PRIMARY of table `shop`.`orders` trx id 1575 ...
//	---TRANSACTION 1572, ACTIVE (PREPARED) 86400 sec
//	2 lock struct(s), heap size 1128, 1 row lock(s), undo log entries 1

import (
	"context"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/xachaos/xachaos/internal/mysql/session"
)

var (
	preparedHeading = regexp.MustCompile(`^(\S+), ACTIVE \(PREPARED\) (\d+) sec`)
	undoEntries     = regexp.MustCompile(`undo log entries (\d+)`)
	threadID        = regexp.MustCompile(`(?m)^(?:MySQL|MariaDB) thread id (\d+)`)
	lockWait        = regexp.MustCompile("(?m)^-+ TRX HAS BEEN WAITING (\\d+) (SEC|us|ns) .*\\n.*?table `((?:[^`]|``)*)`\\.`((?:[^`]|``)*)`")
)

// readEngine returns nil if the status is refused, as it is without PROCESS, or is not whole.
func readEngine(ctx context.Context, s *session.Session) *Engine {
	now, err := s.Int(ctx, "SELECT UNIX_TIMESTAMP()")
	if err != nil {
		return nil
	}
	status, err := s.Query(ctx, "SHOW ENGINE INNODB STATUS")
	if err != nil || len(status.Rows) != 1 {
		return nil
	}
	return parseEngineStatus(status.Rows[0][len(status.Rows[0])-1], now)
}

func parseEngineStatus(status string, now int64) *Engine {
	_, list, found := strings.Cut(status, "\nLIST OF TRANSACTIONS FOR EACH SESSION:")
	if !found || strings.Contains(status, "... truncated...") {
		return nil
	}

	engine := new(Engine)
	for _, text := range strings.Split(list, "\n---TRANSACTION ")[1:] {
		if match := preparedHeading.FindStringSubmatch(text); match != nil {
			engine.Prepared = append(engine.Prepared, EngineTransaction{
				ID:      match[1],
				Started: now - number(match[2]),
				Rows:    firstNumber(undoEntries, text),
			})
			continue
		}
		if match := lockWait.FindStringSubmatch(text); match != nil {
			perSecond := map[string]int64{"SEC": 1, "us": 1e6, "ns": 1e9}[match[2]]
			id, _, _ := strings.Cut(text, ",")
			engine.Waits = append(engine.Waits, LockWait{
				ID:      id,
				Session: firstNumber(threadID, text),
				Seconds: number(match[1]) / perSecond,
				Table:   strings.ReplaceAll(match[3]+"."+match[4], "``", "`"),
			})
		}
	}
	return engine
}

func number(digits string) int64 {
	value, _ := strconv.ParseInt(digits, 10, 64) // none means zero
	return value
}

func firstNumber(pattern *regexp.Regexp, text string) int64 {
	if match := pattern.FindStringSubmatch(text); match != nil {
		return number(match[1])
	}
	return 0
}

// keepLasting drops the transactions that an earlier reading lacks. Every commit is prepared for a moment.
func (e *Engine) keepLasting(earlier *Engine) {
	lasting := map[string]bool{}
	for _, t := range earlier.Prepared {
		lasting[t.ID] = true
	}
	e.Prepared = slices.DeleteFunc(e.Prepared, func(t EngineTransaction) bool { return !lasting[t.ID] })
}

// addLocks asks who blocks each wait, and which tables the prepared transactions have locked to write.
// MySQL 8 tells only those who may read performance_schema, and older servers do not tell the tables.
func (e *Engine) addLocks(ctx context.Context, s *session.Session) {
	if len(e.Prepared) == 0 {
		return
	}
	tables := pairs(ctx, s, "SELECT DISTINCT engine_transaction_id, CONCAT(object_schema, '.', object_name) "+
		"FROM performance_schema.data_locks WHERE lock_type = 'TABLE' AND lock_mode IN ('IX', 'X')")
	for i := range e.Prepared {
		e.Prepared[i].Tables = tables[e.Prepared[i].ID]
	}
	if len(e.Waits) == 0 {
		return
	}

	blockers := pairs(ctx, s, "SELECT DISTINCT requesting_trx_id, blocking_trx_id FROM information_schema.innodb_lock_waits")
	if blockers == nil {
		blockers = pairs(ctx, s, "SELECT DISTINCT requesting_engine_transaction_id, blocking_engine_transaction_id "+
			"FROM performance_schema.data_lock_waits")
	}
	for i := range e.Waits {
		e.Waits[i].Blockers = blockers[e.Waits[i].ID]
	}
}

// pairs groups a query's second column by its first. It returns nil if the query fails.
func pairs(ctx context.Context, s *session.Session, query string) map[string][]string {
	result, err := s.Query(ctx, query+" LIMIT 100000")
	if err != nil {
		return nil
	}
	grouped := map[string][]string{}
	for _, row := range result.Rows {
		grouped[row[0]] = append(grouped[row[0]], row[1])
	}
	return grouped
}
