package cluster

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/xa"
)

// replicaStatus is the part of SHOW SLAVE STATUS that matters here.
type replicaStatus struct {
	receiver, applier string // "Yes", "No" or "Connecting"
	applierState      string
	received, applied xa.Position
	receivedGTIDs     string
	gaveUp            bool // the receiver has run out of attempts to connect, as it is meant to
	code              int
	message           string
}

var (
	// connectionErrors are the client library's numbers for a server that cannot be reached.
	connectionErrors = []int{2002, 2003, 2006, 2013}
	// loginErrors are those for a password or an authentication plugin that will never do.
	loginErrors = []int{1045, 2059}
)

func (n *Node) replicaStatus(ctx context.Context, s *session.Session) (replicaStatus, error) {
	say := n.server.dialect.Say
	result, err := s.Query(ctx, say("SHOW SLAVE STATUS"))
	if err != nil {
		return replicaStatus{}, err
	}
	if len(result.Rows) == 0 {
		return replicaStatus{}, errors.New("it is not a replica")
	}
	text := func(column string) string {
		if i := slices.Index(result.Columns, say(column)); i >= 0 {
			return result.Rows[0][i]
		}
		return ""
	}
	number := func(column string) int {
		value, _ := strconv.Atoi(text(column)) // empty means none
		return value
	}
	status := replicaStatus{
		receiver: text("Slave_IO_Running"), applier: text("Slave_SQL_Running"), applierState: text("Slave_SQL_Running_State"),
		received:      xa.Position{File: text("Master_Log_File"), Offset: int64(number("Read_Master_Log_Pos"))},
		receivedGTIDs: text("Retrieved_Gtid_Set") + text("Gtid_IO_Pos"),
		applied:       xa.Position{File: text("Relay_Master_Log_File"), Offset: int64(number("Exec_Master_Log_Pos"))},
	}
	// The receiver reports errors while it retries. They count only once it has given up.
	switch {
	case status.receiver == "Connecting" && slices.Contains(loginErrors, number("Last_IO_Errno")):
		return status, fmt.Errorf("it cannot log in to its primary: %s", text("Last_IO_Error"))
	case status.applier == "No" && number("Last_SQL_Errno") != 0:
		status.code, status.message = number("Last_SQL_Errno"), text("Last_SQL_Error")
	case status.receiver == "No" && slices.Contains(connectionErrors, number("Last_IO_Errno")):
		status.gaveUp = true
	case status.receiver == "No" && number("Last_IO_Errno") != 0:
		status.code, status.message = number("Last_IO_Errno"), text("Last_IO_Error")
	}
	return status, nil
}

// follow makes n a replica of primary, from where n stands.
func (n *Node) follow(ctx context.Context, primary *Node) error {
	addr := primary.port.addr()
	if primary.replicationLink != nil {
		addr = primary.replicationLink.Addr()
	}
	host, port, err := net.SplitHostPort(n.server.backend.peerAddr(n.shard.cluster.id, primary.name, addr))
	if err != nil {
		return err
	}
	d := n.server.dialect
	from := d.GTID.Attach
	if n.config().FilePositions {
		from = d.GTID.Detach + ", MASTER_LOG_FILE = '" + binlogBase + ".000001', MASTER_LOG_POS = 4"
	}
	// The password is added after translation, and kept out of errors.
	change := d.Say(fmt.Sprintf("CHANGE MASTER TO MASTER_HOST = '%s', MASTER_PORT = %s, MASTER_USER = '%s', MASTER_CONNECT_RETRY = 1, "+
		"%s%s, MASTER_PASSWORD = ", host, port, user, from, d.ConnectOptions))
	err = n.Admin(ctx, func(s *session.Session) error {
		_, err := s.Exec(ctx, change+"'"+n.shard.cluster.password+"'")
		return err
	})
	if err != nil {
		return fmt.Errorf("%s: %w", d.Say("CHANGE MASTER"), err)
	}
	return n.startReplication(ctx)
}

func (n *Node) startReplication(ctx context.Context) error { return n.run(ctx, "START SLAVE") }

// reconnect spares a replica the wait for its next attempt to reach a restarted primary.
func (n *Node) reconnect(ctx context.Context) error {
	if !n.Alive() {
		return nil
	}
	return n.Admin(ctx, func(s *session.Session) error {
		status, err := n.replicaStatus(ctx, s)
		if err != nil || (status.receiver != "Connecting" && !status.gaveUp) || status.applier != "Yes" {
			return err
		}
		say := n.server.dialect.Say
		return s.Run(ctx, say("STOP SLAVE IO_THREAD"), say("START SLAVE IO_THREAD"))
	})
}

// ReplicaSurvivesKill reports whether a killed replica is promised to resume at the right place.
func (s *Server) ReplicaSurvivesKill(filePositions bool) bool {
	return !filePositions || s.dialect.CrashSafePosition
}

const (
	// catchUpLimit bounds the wait for a replica that keeps moving, and stallLimit for one that does not.
	catchUpLimit = 10 * time.Minute
	stallLimit   = 40 * time.Second
	// lockProbeEvery is above the 0.1 s of quiet that InnoDB needs to refresh its transaction table.
	lockProbeEvery = 150 * time.Millisecond
	lockProbes     = 6
)

// CatchUp waits until the replica n has applied all that primary has logged, or is proven stuck.
func (n *Node) CatchUp(ctx context.Context, primary *Node) (applier xa.Applier, err error) {
	reached, err := n.goal(ctx, primary)
	if err != nil {
		return applier, err
	}
	err = n.Admin(ctx, func(s *session.Session) error {
		var (
			progress      [2]xa.Position
			moved, probed = time.Now(), time.Now()
			blockedProbes int
		)
		return poll.Until(ctx, catchUpLimit, func(ctx context.Context) (bool, error) {
			status, err := n.replicaStatus(ctx, s)
			if err != nil {
				return false, err
			}
			applier = xa.Applier{State: xa.Behind, Position: status.applied}
			if status.code != 0 {
				applier.State, applier.Code, applier.Error = xa.Stopped, status.code, status.message
				return true, nil
			}
			if done, err := reached(ctx, s, status); done || err != nil {
				applier.State = xa.CaughtUp
				return true, err
			}
			logged, err := n.binlogEnd(ctx, s)
			if now := [2]xa.Position{status.applied, logged}; now != progress {
				progress, moved, probed, blockedProbes = now, time.Now(), time.Now(), 0
			}
			if err != nil || time.Since(probed) < lockProbeEvery {
				return false, err
			}
			blocked, err := n.blockedForGood(ctx, s)
			if probed, blockedProbes = time.Now(), blockedProbes+1; !blocked {
				blockedProbes = 0
			}
			if blockedProbes == lockProbes {
				applier.State, applier.Error = xa.Blocked, "it waits for a lock, and no other applier thread can go on"
			} else if time.Since(moved) > stallLimit {
				applier.Error = fmt.Sprintf("no progress for %s; receiver: %s, applier: %s (%s)", stallLimit, status.receiver, status.applier, status.applierState)
			}
			return applier.Error != "", err
		})
	})
	return applier, err
}

type goal func(context.Context, *session.Session, replicaStatus) (bool, error)

// goal returns a test of whether n has applied all that primary has logged by now.
func (n *Node) goal(ctx context.Context, primary *Node) (reached goal, err error) {
	err = primary.Admin(ctx, func(s *session.Session) error {
		if n.config().FilePositions {
			end, err := primary.binlogEnd(ctx, s)
			reached = func(_ context.Context, _ *session.Session, status replicaStatus) (bool, error) {
				return status.applied.Compare(end) >= 0, nil
			}
			return err
		}
		set, err := s.Value(ctx, primary.server.dialect.GTID.Executed)
		reached = func(ctx context.Context, s *session.Session, status replicaStatus) (bool, error) {
			done, err := n.hasApplied(ctx, s, set)
			return done && status.receiver == "Yes", err
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("ask %s for its position: %w", primary.name, err)
	}
	return reached, nil
}

func (n *Node) hasApplied(ctx context.Context, s *session.Session, gtids string) (bool, error) {
	done, err := s.Int(ctx, strings.Replace(n.server.dialect.GTID.Reached, "{set}", "'"+gtids+"'", 1))
	return done == 1, err
}

// blockedForGood reports whether some applier thread waits for a row lock while
// every other is idle. If a prepared branch holds that lock, nothing can release it.
func (n *Node) blockedForGood(ctx context.Context, s *session.Session) (bool, error) {
	rows, err := s.Ints(ctx, `
		SELECT COALESCE(SUM(t.trx_id IS NOT NULL), 0),
		       COALESCE(SUM(t.trx_id IS NULL AND LOWER(p.state) NOT LIKE '%waiting for%' AND LOWER(p.state) NOT LIKE '%has read all%'), 0)
		FROM information_schema.processlist p
		LEFT JOIN information_schema.innodb_trx t ON t.trx_mysql_thread_id = p.id AND t.trx_state = 'LOCK WAIT'
		WHERE p.user = 'system user' AND p.command <> 'Daemon'`)
	if err != nil {
		return false, err
	}
	waiting, busy := rows[0][0], rows[0][1]
	if waiting == 0 || busy > 0 {
		return false, nil
	}
	// Any other session may hold the lock just as well, and let go of it.
	others, err := s.Int(ctx, `
		SELECT COUNT(*) FROM information_schema.innodb_trx t JOIN information_schema.processlist p ON t.trx_mysql_thread_id = p.id
		WHERE p.user <> 'system user' AND t.trx_lock_structs > 0`)
	if err != nil || others > 0 {
		return false, err
	}
	prepared, err := n.prepared(ctx, s)
	return len(prepared) > 0, err
}
