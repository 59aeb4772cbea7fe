package testproxy

import (
	"context"
	"strings"
	"sync/atomic"

	"github.com/go-sql-driver/mysql"

	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/run/coordinator"
)

// backend is a shard behind the proxy. It cannot tell when its server has restarted, after which a session's id may be
// another's. So it gives each session a Boot of its own, and the coordinator never kills one by its id.
type backend struct {
	config *mysql.Config
	boots  atomic.Uint64
}

// backendsAt returns a backend for each address in a list with commas between.
func backendsAt(addrs, user, password string) []coordinator.Shard {
	var backends []coordinator.Shard
	for addr := range strings.SplitSeq(addrs, ",") {
		config := mysql.NewConfig()
		config.Net = "tcp"
		config.Addr = addr
		config.User = user
		config.Passwd = password
		backends = append(backends, &backend{config: config})
	}
	return backends
}

func (b *backend) Name() string                          { return b.config.Addr }
func (b *backend) Await(context.Context) (uint64, error) { return 0, nil }

func (b *backend) Dial(ctx context.Context) (*session.Session, error) {
	s, err := session.Dial(ctx, b.config)
	if err != nil {
		return nil, err
	}
	s.Boot = b.boots.Add(1)
	return s, nil
}
