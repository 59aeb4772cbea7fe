package script

import (
	"context"
	"slices"
	"sync"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/mysql/sqltext"
	"github.com/xachaos/xachaos/internal/mysql/tables"
	"github.com/xachaos/xachaos/internal/run/script/writeset"
)

// Carryover is what the cases of a run can take over from each other, to save time: the tables, the
// list of them, and the sessions that watch them. It is safe for concurrent use.
type Carryover struct {
	mu sync.Mutex
	// schema is that of the last case, and intact is set if nothing can have changed its tables' definitions since.
	schema []string
	intact bool
	// listed has each node's tables while the schema is intact.
	listed    map[string][]tables.Table
	observers map[*cluster.Node]*writeset.Observer
}

// NewCarryover returns one with nothing in it. Forget must follow.
func NewCarryover() *Carryover {
	return &Carryover{listed: map[string][]tables.Table{}, observers: map[*cluster.Node]*writeset.Observer{}}
}

// Forget drops everything, as it must when a shard is made anew.
func (c *Carryover) Forget() {
	c.tablesMayChange()
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, observer := range c.observers {
		observer.Close()
	}
	clear(c.observers)
}

// Expect announces the schema of the next case, and reports whether its tables are there already, and need only new rows.
// Rows that are deleted stay in InnoDB for a while, and can change which gaps are locked. exactLocks rules that out.
func (c *Carryover) Expect(schema []string, exactLocks bool) (tablesStay bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	same := c.intact && slices.Equal(c.schema, schema)
	if !same {
		clear(c.listed)
	}
	c.schema = schema
	c.intact = true
	return same && !exactLocks && len(c.listed) > 0 && !slices.ContainsFunc(schema, needsNewTables)
}

// needsNewTables reports whether a statement of a schema has an effect that new rows in old tables would not repeat.
func needsNewTables(statement string) bool {
	words := sqltext.Split(statement)
	switch {
	case words.StartsWith("CREATE TABLE"):
		// These have counters or hidden rows, or may be filled by their own statement.
		return words.Has("AUTO_INCREMENT", "SERIAL", "FULLTEXT", "VECTOR", "VERSIONING", "SELECT", "ARCHIVE")
	case words.StartsWith("INSERT"):
		return false
	default:
		return !words.StartsWith("CREATE PROCEDURE", "CREATE FUNCTION", "CREATE VIEW", "CREATE INDEX")
	}
}

// Refill is Reset for tables that stay.
func (c *Carryover) Refill(ctx context.Context, s *session.Session, node string) error {
	if err := rollBackPrepared(ctx, s); err != nil {
		return err
	}
	all, err := c.tablesOf(ctx, s, node)
	if err != nil {
		return err
	}

	statements := []string{"USE " + Database, "SET SESSION foreign_key_checks = 0, lock_wait_timeout = 2, innodb_lock_wait_timeout = 1"}
	for _, table := range all {
		statements = append(statements, "DELETE FROM "+table.Quoted())
	}
	inserts := slices.DeleteFunc(slices.Clone(c.schema), func(statement string) bool { return !sqltext.Split(statement).StartsWith("INSERT") })
	return s.Run(ctx, slices.Concat(statements, inserts)...)
}

func (c *Carryover) tablesMayChange() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.intact = false
	clear(c.listed)
}

// known returns a node's tables if they have been listed, and cannot have changed since.
func (c *Carryover) known(node string) ([]tables.Table, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	all, isListed := c.listed[node]
	return all, isListed
}

func (c *Carryover) tablesOf(ctx context.Context, s *session.Session, node string) ([]tables.Table, error) {
	if all, isListed := c.known(node); isListed {
		return all, nil
	}
	all, err := tables.List(ctx, s)
	if err != nil {
		return nil, err
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	if c.intact {
		c.listed[node] = all
	}
	return all, nil
}

// takeObserver returns the one that an earlier case has left on a node, or nil.
func (c *Carryover) takeObserver(node *cluster.Node) *writeset.Observer {
	c.mu.Lock()
	defer c.mu.Unlock()
	observer := c.observers[node]
	delete(c.observers, node)
	if observer != nil && !observer.Restart() {
		observer.Close()
		return nil
	}
	return observer
}

func (c *Carryover) keepObserver(node *cluster.Node, observer *writeset.Observer) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.observers[node] = observer
}
