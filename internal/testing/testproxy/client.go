package testproxy

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strconv"

	protocol "github.com/go-mysql-org/go-mysql/mysql"
	"github.com/go-mysql-org/go-mysql/server"

	"github.com/xachaos/xachaos/internal/run/coordinator"
	"github.com/xachaos/xachaos/xa"
)

// client is one connection to the proxy.
type client struct {
	server.EmptyHandler
	*proxy
	txn *coordinator.Txn // nil outside a transaction
}

// keyed is all the SQL that the proxy takes inside a transaction. Its group is the shard key.
var keyed = regexp.MustCompile(`^(?:` +
	`UPDATE \w+ SET .* WHERE id = ` +
	`|SELECT [\w, ]+ FROM \w+ WHERE id = ` +
	`|INSERT INTO \w+ \(\w+, account\b[^)]*\) VALUES \(\d+, ` +
	`)(\d+)`)

func (*client) UseDB(string) error { return nil }

func (c *client) rollBack() {
	if c.txn != nil {
		c.txn.Rollback(context.Background())
	}
	c.txn = nil
}

func (c *client) HandleQuery(query string) (*protocol.Result, error) {
	ctx := context.Background()
	inTransaction := c.txn != nil
	match := keyed.FindStringSubmatch(query)
	switch {
	case query == "BEGIN" && !inTransaction:
		gtrid := fmt.Sprint(prefix, c.lastID.Add(1))
		c.txn = c.Begin(xa.NewXID(gtrid))
		return nil, nil
	case query == "ROLLBACK", query == "COMMIT" && c.liesNow():
		c.rollBack()
		return nil, nil
	case query == "COMMIT" && inTransaction:
		_, err := c.txn.Commit(ctx)
		c.txn = nil
		return nil, err
	case match != nil && inTransaction:
		key, _ := strconv.Atoi(match[1]) // it is all digits
		return c.forward(ctx, c.backends[key%len(c.backends)].Name(), query)
	default:
		return nil, errors.New("the test proxy does not take: " + query)
	}
}

// liesNow picks about one commit in ten of a lying proxy.
func (c *client) liesNow() bool { return c.lies && c.lastID.Load()%10 == 0 }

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
