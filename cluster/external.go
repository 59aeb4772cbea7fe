package cluster

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/host/supervisor"
	"github.com/xachaos/xachaos/internal/inject/crashpoint"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/xa"
)

const (
	commandLimit = 2 * time.Minute
	// deathLimit is how long a server may outlive the command that was to end it.
	deathLimit = 30 * time.Second
	heartbeat  = 100 * time.Millisecond
)

// Remote is a server of the user's own, with the shell commands that control it. A command may be empty.
type Remote struct {
	Config            *mysql.Config
	Kill, Stop, Start string
}

// Attach makes a cluster of running servers: for each shard its primary, then
// its replicas. Of config it uses the client timeout and the fields after it.
// Close leaves the servers running.
func Attach(ctx context.Context, config Config, shards [][]Remote) (_ *Cluster, err error) {
	c := &Cluster{config: config}
	defer func() {
		if err != nil {
			_ = each(c.nodes(), (*Node).release) // it cannot fail on an external node
		}
	}()
	for i, remotes := range shards {
		names := NodeNames(i, len(remotes)-1)
		shard := &Shard{cluster: c, name: names[0], changed: make(chan struct{})}
		c.shards = append(c.shards, shard)
		for j, name := range names {
			node := &Node{name: name, shard: shard, remote: &remote{Remote: remotes[j], attaching: true}}
			shard.nodes, shard.members = append(shard.nodes, node), append(shard.members, node)
			if err := node.attach(ctx, j > 0); err != nil {
				return nil, fmt.Errorf("%s (%s): %w", name, remotes[j].Config.Addr, err)
			}
		}
		shard.openGate()
	}
	c.config.Server, c.config.ReplicaServer = c.shards[0].nodes[0].server, c.shards[0].nodes[0].server
	return c, nil
}

// External reports whether the servers are the user's own.
func (c *Cluster) External() bool { return len(c.nodes()) > 0 && c.nodes()[0].remote != nil }

// attach learns what the server is, and refuses one whose binlog could not bear witness.
func (n *Node) attach(ctx context.Context, replica bool) error {
	err := n.Admin(ctx, func(s *session.Session) error {
		result, err := s.Query(ctx, "SELECT VERSION(), @@version_comment, @@log_bin, @@log_slave_updates")
		if err != nil {
			return err
		}
		row, product := result.Rows[0], "mysql"
		if strings.Contains(row[0], "MariaDB") {
			product = "mariadb"
		}
		version, _, _ := strings.Cut(row[0], "-")
		if n.server, err = newServer("external", product, version, row[0]+" ("+row[1]+")", n.remote); err != nil {
			return err
		}
		if row[2] != "1" || (replica && row[3] != "1") {
			return badinput.Errorf("it must have log_bin on, and on a replica also %s", n.server.dialect.Say("log_slave_updates"))
		}
		status, err := s.Query(ctx, n.server.dialect.BinlogStatus)
		if err != nil {
			return err
		}
		if filters := status.Rows[0][2:4]; filters[0] != "" || slices.Contains(strings.Split(filters[1], ","), user) {
			return badinput.Errorf("its binlog is filtered by database, and would lack the bank's transactions")
		}
		if mode, err := s.Value(ctx, "SELECT @@gtid_mode"); err == nil && mode != "ON" { // MariaDB has none, and always has GTIDs
			n.config().FilePositions = true
		}
		if replica {
			_, err = n.replicaStatus(ctx, s)
		}
		return badinput.Mark(err)
	})
	if session.Code(err) != 0 {
		return badinput.Mark(err) // a wrong password, or too few privileges
	}
	if err == nil {
		_, err = n.boot(ctx)
	}
	return err
}

// remote is the backend of one external server.
type remote struct {
	Remote
	attaching bool // the first launch finds the server running
}

var errExternal = errors.New("not possible on an external server")

func (*remote) id() string                                         { return "external" }
func (*remote) binary() string                                     { return "" }
func (*remote) initialize(context.Context, string, []string) error { return errExternal }
func (*remote) peerAddr(_, _, addr string) string                  { return addr }
func (*remote) refuse(Demands) error                               { return errExternal }
func (*remote) cleanUp(string) error                               { return nil }

// launch runs the start command, if there is one: else something is expected to restart the server by itself.
func (r *remote) launch(ctx context.Context, _ launchSpec) (process, error) {
	if !r.attaching && r.Start != "" {
		if err := runCommand(ctx, r.Start); err != nil {
			return nil, err
		}
	}
	r.attaching = false
	p := &remoteProcess{remote: r, done: make(chan struct{})}
	var refusal error
	err := poll.Until(ctx, startLimit, func(ctx context.Context) (bool, error) {
		p.sentinel, refusal = dial(ctx, r.Config.Clone(), adminTimeout)
		return refusal == nil, nil
	})
	if err != nil {
		return nil, errors.Join(err, refusal)
	}
	go p.watch()
	return p, nil
}

// leave stops watching the server.
func (*remote) leave(l *life) {
	if l == nil {
		return
	}
	if p, ok := l.process.(*remoteProcess); ok {
		l.excused.Store(true)
		p.sentinel.Abort()
		<-l.ended
	}
}

func runCommand(ctx context.Context, command string) error {
	ctx, cancel := context.WithTimeout(ctx, commandLimit)
	defer cancel()
	// The command may leave a server running, which must hold neither a pipe of ours nor our terminal's Ctrl-C.
	output, err := os.CreateTemp("", "xachaos-command-*")
	if err != nil {
		return err
	}
	defer func() { _, _ = output.Close(), os.Remove(output.Name()) }()
	cmd := exec.CommandContext(ctx, "/bin/sh", "-c", command)
	cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = output, output, &syscall.SysProcAttr{Setpgid: true}
	if err := cmd.Run(); err != nil {
		said, _ := os.ReadFile(output.Name())
		return fmt.Errorf("the command failed (%w): %.500s", err, xa.Printable(strings.TrimSpace(string(said))))
	}
	return nil
}

// remoteProcess is a life of an external server. It lasts as long as a session that does nothing but ask.
type remoteProcess struct {
	*remote
	sentinel *session.Session
	done     chan struct{}
	ending   sync.Mutex
}

func (p *remoteProcess) watch() {
	defer close(p.done)
	defer p.sentinel.Close()
	for {
		if _, err := p.sentinel.Exec(context.Background(), "DO 0"); err != nil {
			return
		}
		time.Sleep(heartbeat)
	}
}

// Signal runs the command for a signal, and proves that it took effect.
func (p *remoteProcess) Signal(signal syscall.Signal) error {
	p.ending.Lock()
	defer p.ending.Unlock()
	command := map[syscall.Signal]string{syscall.SIGKILL: p.Kill, syscall.SIGTERM: p.Stop}[signal]
	select {
	case <-p.done:
		return os.ErrProcessDone
	default:
	}
	if command == "" {
		return errExternal
	}
	if err := runCommand(context.Background(), command); err != nil {
		return err
	}
	select {
	case <-p.done:
		return nil
	case <-time.After(deathLimit):
		return fmt.Errorf("the command succeeded, but the server still answers after %s", deathLimit)
	}
}

func (p *remoteProcess) Done() <-chan struct{}     { return p.done }
func (*remoteProcess) Exit() supervisor.Exit       { return supervisor.Exit{} }
func (*remoteProcess) StartHold() *supervisor.Hold { return nil }

func (*remoteProcess) Arm(context.Context, crashpoint.Trap) (*supervisor.Hold, error) {
	return nil, errExternal
}
