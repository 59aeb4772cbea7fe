// Package session is one SQL connection with no pool behind it. A statement is
// sent once, on this session or not at all, which XA depends on.
package session

import (
	"cmp"
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/xa"
)

// Session is for one goroutine at a time, except for Abort.
type Session struct {
	// ID is the server's connection id.
	ID uint64
	// Boot tells apart the starts of a server, since each counts its ids anew.
	Boot uint64
	// TLSFailure is why the session is not encrypted, if TLS was preferred and offered, and its handshake failed.
	TLSFailure error

	conn   conn
	socket net.Conn
	cause  lastError
	broken atomic.Bool
	// mayKeepLocks is set once it has sent a statement that may leave a lock behind.
	mayKeepLocks atomic.Bool
	mayKeepState bool
	// configured has the statements that Configure has run.
	configured []string
	// saysSlave is set once the server has refused SHOW REPLICA STATUS.
	saysSlave bool
}

type conn interface {
	driver.Conn
	driver.ExecerContext
	driver.QueryerContext
}

// lastError catches the cause of a lost connection, which the driver only logs.
type lastError struct{ text atomic.Pointer[string] }

func (l *lastError) Print(parts ...any) {
	if len(parts) > 0 {
		text := fmt.Sprint(parts[len(parts)-1])
		l.text.Store(&text)
	}
}

// Dial opens a session. It does not change config.
func Dial(ctx context.Context, config *mysql.Config) (*Session, error) {
	s, err := DialProxy(ctx, config)
	if err != nil {
		return nil, err
	}
	id, err := s.Int(ctx, "SELECT CONNECTION_ID()")
	if err != nil {
		s.Close()
		return nil, err
	}
	s.ID = uint64(id)
	return s, nil
}

// DialProxy is Dial without asking for the ID, which a proxy may not know.
func DialProxy(ctx context.Context, config *mysql.Config) (*Session, error) {
	s := new(Session)
	err := s.connect(ctx, config)
	if err == nil {
		return s, nil
	}
	if config.TLS == nil || s.socket == nil || ctx.Err() != nil || !mayBeHandshakeFailure(err) {
		return nil, err
	}
	if !config.AllowFallbackToPlaintext {
		return nil, explainHandshake(err)
	}

	// TLS is only preferred, and the driver falls back only where the server offers none.
	plain := config.Clone()
	plain.TLS = nil
	plain.TLSConfig = ""
	s = &Session{TLSFailure: err}
	if err := s.connect(ctx, plain); err != nil {
		return nil, fmt.Errorf("%w (without TLS, since that failed: %w)", err, s.TLSFailure)
	}
	return s, nil
}

// mayBeHandshakeFailure is false if the server has answered in its own protocol, or not in time.
func mayBeHandshakeFailure(err error) bool {
	return Code(err) == 0 && !strings.Contains(err.Error(), "did not answer")
}

func explainHandshake(err error) error {
	// The tls package has no error values for these.
	text := err.Error()
	switch {
	case strings.Contains(text, "protocol version"):
		return fmt.Errorf("%w (to allow TLS before 1.2, set tls-version in an option file)", err)
	case strings.Contains(text, "handshake failure"):
		return fmt.Errorf("%w (the server may offer only DHE ciphers, which xachaos lacks)", err)
	default:
		return err
	}
}

func (s *Session) connect(ctx context.Context, config *mysql.Config) error {
	config = config.Clone()
	config.Logger = &s.cause
	config.DialFunc = func(ctx context.Context, network, addr string) (socket net.Conn, err error) {
		s.socket, err = new(net.Dialer).DialContext(ctx, network, addr)
		return s.socket, err
	}
	connector, err := mysql.NewConnector(config)
	if err != nil {
		return err
	}
	began := time.Now()
	opened, err := connector.Connect(ctx)
	if err != nil {
		return s.explain(err, "a new session", began)
	}
	plain, ok := opened.(conn)
	if !ok {
		return errors.Join(errors.New("the driver cannot run plain statements"), opened.Close())
	}
	s.conn = plain
	return nil
}

// Exec runs a statement and returns how many rows it changed.
func (s *Session) Exec(ctx context.Context, statement string) (int64, error) {
	s.noteSent(statement)
	began := time.Now()
	result, err := s.conn.ExecContext(ctx, statement, nil)
	if err != nil {
		return 0, s.explain(err, firstWords(statement), began)
	}
	return result.RowsAffected()
}

// Run runs statements in order. Its error quotes the one that failed.
func (s *Session) Run(ctx context.Context, statements ...string) error {
	for _, statement := range statements {
		if _, err := s.Exec(ctx, statement); err != nil {
			return fmt.Errorf("%.120s: %w", statement, err)
		}
	}
	return nil
}

// Result is a statement's rows, with values as raw text and NULL as xa.Null.
type Result struct {
	Columns []string
	Rows    [][]string
}

// Query runs a statement and reads all of its rows.
func (s *Session) Query(ctx context.Context, statement string) (Result, error) {
	s.noteSent(statement)
	began := time.Now()
	rows, err := s.conn.QueryContext(ctx, statement, nil)
	if err != nil {
		return Result{}, s.explain(err, firstWords(statement), began)
	}
	result, readErr := readRows(rows)
	closeErr := rows.Close()
	if err := cmp.Or(readErr, closeErr); err != nil {
		return Result{}, s.explain(err, firstWords(statement), began)
	}
	return result, nil
}

func readRows(rows driver.Rows) (Result, error) {
	result := Result{Columns: rows.Columns()}
	values := make([]driver.Value, len(result.Columns))
	for {
		err := rows.Next(values)
		if errors.Is(err, io.EOF) {
			return result, nil
		}
		if err != nil {
			return Result{}, err
		}
		row := make([]string, len(values))
		for i, value := range values {
			row[i] = text(value)
		}
		result.Rows = append(result.Rows, row)
	}
}

// Ints runs a query whose columns are all integers.
func (s *Session) Ints(ctx context.Context, query string) ([][]int64, error) {
	result, err := s.Query(ctx, query)
	if err != nil {
		return nil, err
	}
	rows := make([][]int64, len(result.Rows))
	for i, row := range result.Rows {
		rows[i] = make([]int64, len(row))
		for j, cell := range row {
			rows[i][j], err = strconv.ParseInt(cell, 10, 64)
			if err != nil {
				return nil, fmt.Errorf("%s: column %s: %w", query, result.Columns[j], err)
			}
		}
	}
	return rows, nil
}

// Value runs a query that gives one value.
func (s *Session) Value(ctx context.Context, query string) (string, error) {
	result, err := s.Query(ctx, query)
	if err != nil {
		return "", err
	}
	if len(result.Rows) != 1 {
		return "", fmt.Errorf("%s: got %d rows, want one", query, len(result.Rows))
	}
	return result.Rows[0][0], nil
}

// Int runs a query that gives one integer.
func (s *Session) Int(ctx context.Context, query string) (int64, error) {
	value, err := s.Value(ctx, query)
	if err != nil {
		return 0, err
	}
	return strconv.ParseInt(value, 10, 64)
}

func text(value driver.Value) string {
	switch v := value.(type) {
	case nil:
		return xa.Null
	case []byte:
		return string(v)
	default:
		return fmt.Sprint(v)
	}
}

// leadingWords ends before any literal, which may be a password or a user's data.
var leadingWords = regexp.MustCompile(`^[A-Za-z_]+( [A-Za-z_]+){0,2}`)

func firstWords(statement string) string {
	return cmp.Or(leadingWords.FindString(strings.TrimSpace(statement)), "a statement")
}

// explain adds the cause to a lost connection, or says what went unanswered, and marks the session as broken.
func (s *Session) explain(err error, sent string, began time.Time) error {
	if Code(err) != 0 {
		return err
	}
	s.broken.Store(true)
	unanswered := fmt.Sprintf("the server did not answer %s in %s", sent, time.Since(began).Round(time.Millisecond))
	cause := s.cause.text.Load()
	switch {
	case errors.Is(err, context.DeadlineExceeded):
		return poll.Timeout(unanswered)
	case cause == nil:
		return err
	case strings.HasSuffix(*cause, os.ErrDeadlineExceeded.Error()): // the driver passes on only the text
		return errors.New("connection lost: " + unanswered)
	default:
		return fmt.Errorf("connection lost: %s", *cause)
	}
}

// Broken reports whether the connection is known to be unusable.
func (s *Session) Broken() bool { return s.broken.Load() }

// Close says goodbye to the server. Errors are of no use to the caller: the session is gone either way.
func (s *Session) Close() {
	s.broken.Store(true)
	_ = s.conn.Close()
}

// Abort drops the socket without a goodbye, as a crashed client would, and
// reports whether it was still open. Any goroutine may call it.
func (s *Session) Abort() bool {
	s.broken.Store(true)
	return s.socket.Close() == nil
}

// Code returns the server's error number, or 0 if err did not come from a server.
func Code(err error) int {
	if answer, ok := errors.AsType[*mysql.MySQLError](err); ok {
		return int(answer.Number)
	}
	return 0
}
