// Package testproxy is a protocol-level test proxy: it speaks MySQL to its
// clients, routes each statement by its key, commits with XA, and logs its
// decisions as Cetus does. It exists to test proxy mode, and for nothing else.
package testproxy

import (
	"context"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	protocol "github.com/go-mysql-org/go-mysql/mysql"
	"github.com/go-mysql-org/go-mysql/server"

	"github.com/xachaos/xachaos/internal/run/coordinator"
	"github.com/xachaos/xachaos/xa"
)

const prefix = "test-proxy-"

type proxy struct {
	*coordinator.Coordinator
	backends []coordinator.Shard
	lastID   atomic.Int64
	// lies makes it answer "ok" to some commits that it rolls back.
	lies bool
}

// Serve runs the proxy as the environment of a proxy command describes it, until it is killed.
func Serve(lies bool) error {
	user := os.Getenv("XACHAOS_USER")
	password := os.Getenv("XACHAOS_PASSWORD")
	p := &proxy{backends: backendsAt(os.Getenv("XACHAOS_BACKENDS"), user, password), lies: lies}
	// Ids start from the time, so that a proxy which is started again repeats no XID.
	p.lastID.Store(time.Now().UnixMicro())
	if err := p.openCoordinator(os.Getenv("XACHAOS_PROXY_DIR"), os.Getenv("XACHAOS_DATABASE")); err != nil {
		return err
	}

	listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", os.Getenv("XACHAOS_LISTEN"))
	if err != nil {
		return err
	}
	go p.recoverForever()
	return p.accept(listener, user, password)
}

// openCoordinator keeps two logs in dir: the coordinator's own, and one like Cetus's for xachaos to read.
func (p *proxy) openCoordinator(dir, database string) error {
	cetusLog, err := os.OpenFile(filepath.Join(dir, "xa.log_00"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return err
	}
	p.Coordinator, err = coordinator.Open(coordinator.Config{
		Shards:   p.backends,
		Database: database,
		LogPath:  filepath.Join(dir, "decisions"),
		Prefix:   prefix,
		Clock:    func() time.Duration { return 0 },
		Tracker:  new(coordinator.Tracker),
		Record:   func(step xa.Step) { logAsCetus(cetusLog, step) },
	})
	return err
}

func logAsCetus(log *os.File, step xa.Step) {
	if step.Verb != xa.Commit && step.Verb != xa.Rollback {
		return
	}
	stamp := time.Now().Format("2006/01/02 15:04:05")
	_, _ = fmt.Fprintf(log, "%s +000 [info] %s '%s' %s@1\n", stamp, step.Verb.Statement(), step.XID.Gtrid, step.Shard)
}

// recoverForever finishes the branches that a restarted backend brings back.
func (p *proxy) recoverForever() {
	for range time.Tick(100 * time.Millisecond) {
		_ = p.Recover(context.Background()) // it cannot fail without a deadline
	}
}

// accept serves each connection on a goroutine of its own.
func (p *proxy) accept(listener net.Listener, user, password string) error {
	front := server.NewServer("5.7.0-test-proxy", protocol.DEFAULT_COLLATION_ID, protocol.AUTH_NATIVE_PASSWORD, nil, nil)
	accounts := server.NewInMemoryAuthenticationHandler(protocol.AUTH_NATIVE_PASSWORD)
	if err := accounts.AddUser(user, password); err != nil {
		return err
	}
	for {
		socket, err := listener.Accept()
		if err != nil {
			return err
		}
		go func() {
			c := &client{proxy: p}
			conn, err := front.NewCustomizedConn(socket, accounts, c)
			for err == nil {
				err = conn.HandleCommand()
			}
			c.rollBack()
		}()
	}
}
