// Package testproxy is a protocol-level test proxy: it speaks MySQL to its
// clients, routes each statement by its key, commits with XA, and logs its
// decisions as Cetus does. It exists to test proxy mode, and for nothing else.
package testproxy

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	protocol "github.com/go-mysql-org/go-mysql/mysql"
	"github.com/go-mysql-org/go-mysql/server"
	"github.com/go-sql-driver/mysql"

	"github.com/xachaos/xachaos/internal/mysql/session"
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
	dir, user, password := os.Getenv("XACHAOS_PROXY_DIR"), os.Getenv("XACHAOS_USER"), os.Getenv("XACHAOS_PASSWORD")
	p := &proxy{lies: lies}
	p.lastID.Store(time.Now().UnixMicro())
	for addr := range strings.SplitSeq(os.Getenv("XACHAOS_BACKENDS"), ",") {
		config := mysql.NewConfig()
		config.Net, config.Addr, config.User, config.Passwd = "tcp", addr, user, password
		p.backends = append(p.backends, &backend{config: config})
	}
	log, err := os.OpenFile(filepath.Join(dir, "xa.log_00"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return err
	}
	p.Coordinator, err = coordinator.Open(coordinator.Config{
		Shards: p.backends, Database: os.Getenv("XACHAOS_DATABASE"), LogPath: filepath.Join(dir, "decisions"), Prefix: prefix,
		Clock: func() time.Duration { return 0 }, Tracker: new(coordinator.Tracker),
		Record: func(step xa.Step) {
			if step.Verb == xa.Commit || step.Verb == xa.Rollback {
				_, _ = fmt.Fprintf(log, "%s +000 [info] %s '%s' %s@1\n", time.Now().Format("2006/01/02 15:04:05"), step.Verb.Statement(), step.XID.Gtrid, step.Shard)
			}
		},
	})
	if err != nil {
		return err
	}
	listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", os.Getenv("XACHAOS_LISTEN"))
	if err != nil {
		return err
	}
	go func() {
		for range time.Tick(100 * time.Millisecond) {
			_ = p.Recover(context.Background()) // it cannot fail without a deadline
		}
	}()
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

// backend cannot tell its server's lives apart, so it gives each session a Boot of its own, and none is ever evicted.
type backend struct {
	config *mysql.Config
	boots  atomic.Uint64
}

func (b *backend) Name() string                          { return b.config.Addr }
func (b *backend) Await(context.Context) (uint64, error) { return 0, nil }

func (b *backend) Dial(ctx context.Context) (*session.Session, error) {
	s, err := session.Dial(ctx, b.config)
	if err == nil {
		s.Boot = b.boots.Add(1)
	}
	return s, err
}

type client struct {
	server.EmptyHandler
	*proxy
	txn *coordinator.Txn
}

// keyed is all the SQL that the proxy takes inside a transaction. Its last group is the shard key.
var keyed = regexp.MustCompile(`^(?:UPDATE \w+ SET .* WHERE id = |SELECT [\w, ]+ FROM \w+ WHERE id = |INSERT INTO \w+ \(\w+, account\b[^)]*\) VALUES \(\d+, )(\d+)`)

func (*client) UseDB(string) error { return nil }

func (c *client) rollBack() {
	if c.txn != nil {
		c.txn.Rollback(context.Background())
	}
	c.txn = nil
}

func (c *client) HandleQuery(query string) (_ *protocol.Result, err error) {
	ctx := context.Background()
	switch match := keyed.FindStringSubmatch(query); {
	case query == "BEGIN" && c.txn == nil:
		c.txn = c.Begin(xa.NewXID(fmt.Sprint(prefix, c.lastID.Add(1))))
	case query == "ROLLBACK", query == "COMMIT" && c.lies && c.lastID.Load()%10 == 0:
		c.rollBack()
	case query == "COMMIT" && c.txn != nil:
		_, err = c.txn.Commit(ctx)
		c.txn = nil
	case match != nil && c.txn != nil:
		key, _ := strconv.Atoi(match[1]) // it is all digits
		return c.forward(ctx, c.backends[key%len(c.backends)].Name(), query)
	default:
		err = errors.New("the test proxy does not take: " + query)
	}
	return nil, err
}

func (c *client) forward(ctx context.Context, backend, query string) (*protocol.Result, error) {
	s, err := c.txn.On(ctx, backend)
	if err != nil {
		return nil, err
	}
	result, err := s.Query(ctx, query)
	if err != nil || len(result.Columns) == 0 {
		return nil, err
	}
	rows := make([][]any, len(result.Rows))
	for i, row := range result.Rows {
		for _, cell := range row {
			rows[i] = append(rows[i], cell)
		}
	}
	set, err := protocol.BuildSimpleTextResultset(result.Columns, rows)
	return protocol.NewResult(set), err
}
