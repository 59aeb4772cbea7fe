// Command go-app is a small, correct two-phase-commit coordinator that speaks xachaos's app protocol.
// Start from it to test a transaction manager that is written in Go: docs/apps.md has the protocol.
package main

import (
	"bufio"
	"context"
	"database/sql"
	"database/sql/driver"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	_ "github.com/go-sql-driver/mysql"
)

type transfer struct {
	ID   uint64 `json:"id"`
	Legs []struct {
		Shard int      `json:"shard"`
		SQL   []string `json:"sql"`
	} `json:"legs"`
}

type coordinator struct {
	shards    []*sql.DB
	decisions *os.File // a line for each transaction that is to commit

	mu      sync.Mutex
	running map[string]bool // by gtrid
	commit  map[string]bool
}

func main() {
	c, err := open()
	if err != nil {
		log.Fatal(err)
	}
	go c.recoverForever()
	fmt.Println(`{"ready": true}`)

	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		var t transfer
		if err := json.Unmarshal(lines.Bytes(), &t); err != nil {
			log.Fatal(err)
		}
		go func() { fmt.Printf(`{"id": %d, "outcome": %q}`+"\n", t.ID, c.run(t)) }()
	}
}

func open() (*coordinator, error) {
	c := &coordinator{running: map[string]bool{}, commit: map[string]bool{}}
	login := os.Getenv("XACHAOS_USER") + ":" + os.Getenv("XACHAOS_PASSWORD")
	for addr := range strings.SplitSeq(os.Getenv("XACHAOS_BACKENDS"), ",") {
		db, err := sql.Open("mysql", login+"@tcp("+addr+")/"+os.Getenv("XACHAOS_DATABASE")+"?timeout=5s&readTimeout=5s")
		if err != nil {
			return nil, err
		}
		db.SetMaxIdleConns(64)
		c.shards = append(c.shards, db)
	}

	var err error
	c.decisions, err = os.OpenFile(filepath.Join(os.Getenv("XACHAOS_APP_DIR"), "decisions"), os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return nil, err
	}
	lines := bufio.NewScanner(c.decisions)
	for lines.Scan() {
		c.commit[lines.Text()] = true
	}
	return c, lines.Err()
}

// branch keeps one connection, since a pool would go on in another session without saying so.
type branch struct {
	conn *sql.Conn
	xid  string
}

// exec runs an XA statement. After an error the connection is closed, which leaves the branch to recovery.
func (b branch) exec(statement string) error {
	_, err := b.conn.ExecContext(context.Background(), statement)
	if err != nil {
		_ = b.conn.Raw(func(any) error { return driver.ErrBadConn })
	}
	return err
}

// work runs statements in the branch, up to the first that fails, and leaves it idle.
func (b branch) work(statements []string) error {
	if err := b.exec("XA START " + b.xid); err != nil {
		return err
	}
	for _, statement := range statements {
		if _, err := b.conn.ExecContext(context.Background(), statement); err != nil {
			return errors.Join(err, b.exec("XA END "+b.xid))
		}
	}
	return b.exec("XA END " + b.xid)
}

// run takes a transfer to its end, and returns the outcome.
func (c *coordinator) run(t transfer) string {
	gtrid := fmt.Sprint("go-app-", t.ID)
	c.set(c.running, gtrid, true)
	defer c.set(c.running, gtrid, false)

	var branches []branch
	defer func() {
		for _, b := range branches {
			_ = b.conn.Close()
		}
	}()
	abort := func() string {
		for _, b := range branches {
			_ = b.exec("XA ROLLBACK " + b.xid)
		}
		return "aborted"
	}

	for _, leg := range t.Legs {
		conn, err := c.shards[leg.Shard].Conn(context.Background())
		if err != nil {
			return abort()
		}
		b := branch{conn: conn, xid: "'" + gtrid + "'"}
		branches = append(branches, b)
		if b.work(leg.SQL) != nil {
			return abort()
		}
	}

	if len(branches) == 1 {
		if branches[0].exec("XA COMMIT "+branches[0].xid+" ONE PHASE") != nil {
			return "unknown"
		}
		return "committed"
	}
	for _, b := range branches {
		if b.exec("XA PREPARE "+b.xid) != nil {
			return abort()
		}
	}
	c.decide(gtrid)
	for _, b := range branches {
		_ = b.exec("XA COMMIT " + b.xid) // recovery repeats it
	}
	return "committed"
}

// decide puts the decision to commit on disk. It must be there before any branch commits.
func (c *coordinator) decide(gtrid string) {
	if _, err := c.decisions.WriteString(gtrid + "\n"); err != nil {
		log.Fatal(err)
	}
	if err := c.decisions.Sync(); err != nil {
		log.Fatal(err)
	}
	c.set(c.commit, gtrid, true)
}

func (c *coordinator) set(marks map[string]bool, gtrid string, mark bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	marks[gtrid] = mark
}

// recoverForever finishes the prepared branches that no transfer is working on. It trusts no answer, least of
// all XAER_NOTA, which only says that this session cannot have the branch. The next scan shows what is left.
func (c *coordinator) recoverForever() {
	for range time.Tick(100 * time.Millisecond) {
		for _, db := range c.shards {
			for _, gtrid := range prepared(db) {
				c.finish(db, gtrid)
			}
		}
	}
}

func (c *coordinator) finish(db *sql.DB, gtrid string) {
	c.mu.Lock()
	running := c.running[gtrid]
	commit := c.commit[gtrid]
	c.mu.Unlock()

	switch {
	case running:
	case commit:
		_, _ = db.Exec("XA COMMIT '" + gtrid + "'")
	default:
		_, _ = db.Exec("XA ROLLBACK '" + gtrid + "'")
	}
}

// prepared returns as many of the server's prepared branches as it can get.
func prepared(db *sql.DB) []string {
	rows, err := db.Query("XA RECOVER")
	if err != nil {
		return nil
	}
	defer func() { _ = rows.Close() }()

	var gtrids []string
	for rows.Next() {
		var format, gtridLength, bqualLength int
		var gtrid string
		if rows.Scan(&format, &gtridLength, &bqualLength, &gtrid) == nil && strings.HasPrefix(gtrid, "go-app-") {
			gtrids = append(gtrids, gtrid)
		}
	}
	return gtrids
}
