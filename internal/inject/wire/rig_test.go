package wire

import (
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"time"
)

const (
	patience = 60 * time.Second
	// quiet is how long a test listens to show that nothing arrives.
	quiet = 50 * time.Millisecond
)

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func receive[T any](tb testing.TB, what string, from <-chan T) T {
	tb.Helper()
	select {
	case v := <-from:
		return v
	case <-time.After(patience):
		tb.Fatalf("timed out waiting for %s", what)
		panic("unreachable")
	}
}

func await(tb testing.TB, what string, done func() bool) {
	tb.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			tb.Fatalf("timed out waiting for %s", what)
		}
	}
}

func newLink(tb testing.TB, target string) *Link {
	tb.Helper()
	link, err := Listen(target)
	must(tb, err)
	tb.Cleanup(func() { must(tb, link.Close()) })
	return link
}

func wantAffected(t *testing.T, o *Outage, want int) {
	t.Helper()
	if got := o.Affected(); got != want {
		t.Errorf("%d connections affected, want %d", got, want)
	}
}

// A rig is a link on which the test plays both ends.
type rig struct {
	*Link
	server net.Listener
}

func newRig(tb testing.TB) *rig {
	tb.Helper()
	server, err := net.Listen("tcp", "127.0.0.1:0")
	must(tb, err)
	tb.Cleanup(func() { _ = server.Close() })
	return &rig{newLink(tb, server.Addr().String()), server}
}

type end struct {
	net.Conn
	t testing.TB
}

func newEnd(tb testing.TB, open func() (net.Conn, error)) end {
	tb.Helper()
	c, err := open()
	must(tb, err)
	tb.Cleanup(func() { _ = c.Close() })
	return end{c, tb}
}

func (r *rig) dial(tb testing.TB) end {
	tb.Helper()
	return newEnd(tb, func() (net.Conn, error) { return net.Dial("tcp", r.Addr()) })
}

// connect returns once the link is forwarding.
func (r *rig) connect(tb testing.TB) (client, server end) {
	tb.Helper()
	client, server = r.dial(tb), newEnd(tb, r.server.Accept)
	server.say(frame(0, "hello"))
	client.expect(frame(0, "hello"))
	return client, server
}

func (e end) say(text string) {
	e.t.Helper()
	_, err := io.WriteString(e, text)
	must(e.t, err)
}

func (e end) expect(want string) {
	e.t.Helper()
	must(e.t, e.SetReadDeadline(time.Now().Add(patience)))
	got := make([]byte, len(want))
	if _, err := io.ReadFull(e, got); err != nil || string(got) != want {
		e.t.Fatalf("read %.80q (%v), want %.80q", got, err, want)
	}
}

func (e end) expectError(within time.Duration, want error) {
	e.t.Helper()
	must(e.t, e.SetReadDeadline(time.Now().Add(within)))
	if n, err := e.Read(make([]byte, 1)); !errors.Is(err, want) {
		e.t.Fatalf("read %d bytes (%v), want %v", n, err, want)
	}
}

func (e end) expectNothing() {
	e.t.Helper()
	e.expectError(quiet, os.ErrDeadlineExceeded)
}

func frame(sequence byte, payload string) string {
	n := len(payload)
	return string([]byte{byte(n), byte(n >> 8), byte(n >> 16), sequence}) + payload
}
