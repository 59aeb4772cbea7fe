package cluster

import (
	"context"
	"errors"
	"fmt"
	"net"
	"regexp"
	"slices"

	"github.com/xachaos/xachaos/internal/mysql/session"
)

var (
	// connectionErrors are the client library's numbers for a server that cannot be reached.
	connectionErrors = []int{2002, 2003, 2006, 2013}
	// loginErrors are those for a password or an authentication plugin that will never do.
	loginErrors = []int{1045, 2059}
)

// replicaStatus returns the status of the node's default channel.
func (n *Node) replicaStatus(ctx context.Context, s *Session) (session.ReplicaStatus, error) {
	channels, err := s.ReplicaStatus(ctx)
	if err != nil {
		return session.ReplicaStatus{}, err
	}
	if len(channels) == 0 {
		return session.ReplicaStatus{}, errors.New("it is not a replica")
	}
	status := channels[0]
	if status.Receiver.Running == session.Connecting && slices.Contains(loginErrors, status.Receiver.Code) {
		return status, fmt.Errorf("it cannot log in to its primary: %s", status.Receiver.Error)
	}
	return status, nil
}

// failure returns the replication thread that has stopped with an error, or the zero Thread.
// A receiver also reports errors while it tries again, and those do not count.
func failure(status session.ReplicaStatus) session.Thread {
	switch {
	case status.Applier.Running == session.No && status.Applier.Code != 0:
		return status.Applier
	case status.Receiver.Running == session.No && status.Receiver.Code != 0 && !outOfRetries(status.Receiver):
		return status.Receiver
	default:
		return session.Thread{}
	}
}

// coordinatorError is what MySQL shows in place of the error of a parallel applier's worker.
var coordinatorError = regexp.MustCompile(`^Coordinator stopped because`)

// workerError returns the error of the worker that failed first, or "" if the server does not say.
// The replication tables are filled even with the performance schema off.
func workerError(ctx context.Context, s *Session, code int) string {
	text, _ := s.Value(ctx, fmt.Sprintf(`SELECT last_error_message FROM performance_schema.replication_applier_status_by_worker
		WHERE last_error_number <> 0 ORDER BY last_error_number <> %d, last_error_timestamp LIMIT 1`, code))
	return text
}

// outOfRetries reports whether a receiver has stopped because its upstream was down for long, as it is meant to.
func outOfRetries(receiver session.Thread) bool {
	return receiver.Running == session.No && slices.Contains(connectionErrors, receiver.Code)
}

// followUpstream starts replication from the node's upstream, from where the node stands.
func (n *Node) followUpstream(ctx context.Context) error {
	upstream := n.Upstream()
	addr := upstream.port.Addr()
	if upstream.replicationLink != nil {
		addr = upstream.replicationLink.Addr()
	}
	host, port, err := net.SplitHostPort(n.server.backend.peerAddr(n.cluster().id, upstream.name, addr))
	if err != nil {
		return err
	}

	d := n.server.dialect
	from := d.GTID.Attach
	if n.config().FilePositions {
		from = d.GTID.Detach + ", MASTER_LOG_FILE = '" + binlogBase + ".000001', MASTER_LOG_POS = 4"
	}
	// The password is added after translation, and kept out of errors.
	change := d.Say(fmt.Sprintf("CHANGE MASTER TO MASTER_HOST = '%s', MASTER_PORT = %s, MASTER_USER = '%s', "+
		"MASTER_CONNECT_RETRY = 1, %s%s, MASTER_PASSWORD = ", host, port, user, from, d.ConnectOptions))
	err = n.Admin(ctx, func(s *Session) error {
		_, err := s.Exec(ctx, change+"'"+n.cluster().password+"'")
		return err
	})
	if err != nil {
		return fmt.Errorf("%s: %w", d.Say("CHANGE MASTER"), err)
	}
	return n.startReplication(ctx)
}

func (n *Node) startReplication(ctx context.Context) error { return n.run(ctx, "START SLAVE") }

// reconnect spares a replica the wait for its next attempt to reach a restarted upstream.
func (n *Node) reconnect(ctx context.Context) error {
	if !n.Alive() {
		return nil
	}
	return n.Admin(ctx, func(s *Session) error {
		status, err := n.replicaStatus(ctx, s)
		if err != nil {
			return err
		}
		disconnected := status.Receiver.Running == session.Connecting || outOfRetries(status.Receiver)
		if !disconnected || status.Applier.Running != session.Yes {
			return nil
		}
		say := n.server.dialect.Say
		return s.Run(ctx, say("STOP SLAVE IO_THREAD"), say("START SLAVE IO_THREAD"))
	})
}

// ReplicaSurvivesKill reports whether a killed replica is promised to resume at the right place.
func (s *Server) ReplicaSurvivesKill(filePositions bool) bool {
	return !filePositions || s.dialect.CrashSafePosition
}
