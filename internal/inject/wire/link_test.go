package wire

import (
	"errors"
	"io"
	"net"
	"strings"
	"syscall"
	"testing"
	"time"
)

func TestTargetMustBeLoopback(t *testing.T) {
	for target, want := range map[string]bool{
		"127.0.0.1:3306": true, "[::1]:3306": true,
		"": false, "127.0.0.1": false, "127.0.0.1:0": false, "localhost:3306": false, "0.0.0.0:3306": false,
	} {
		if _, err := parseLoopback(target); (err == nil) != want {
			t.Errorf("%q: %v", target, err)
		}
	}
}

func TestCloseReachesTheOtherSide(t *testing.T) {
	r := newRig(t)
	for _, fromServer := range []bool{false, true} {
		closing, other := r.connect(t)
		if fromServer {
			closing, other = other, closing
		}
		closing.say("last words")
		must(t, closing.Close())
		other.expect("last words")
		other.expectError(patience, io.EOF)
	}
}

func TestSilentResumesWithNoByteLost(t *testing.T) {
	r := newRig(t)
	client, server := r.connect(t)
	r.connect(t) // stays idle
	outage := r.Cut(Cut{Mode: Silent})
	receive(t, "the outage", outage.Began())

	flood := strings.Repeat("0123456789", 1<<20)
	go func() { _, _ = io.WriteString(server, flood) }()
	client.say("request")
	late := r.dial(t)
	late.say("knock")
	await(t, "traffic to be held", func() bool { return outage.Affected() == 2 })
	for _, e := range []end{client, server, late} {
		e.expectNothing()
	}

	outage.Heal()
	server.expect("request")
	client.expect(flood)
	newEnd(t, r.server.Accept).expect("knock")
	wantAffected(t, outage, 2)
}

func TestSilentHidesAClientThatGaveUp(t *testing.T) {
	for _, heal := range []bool{true, false} {
		r := newRig(t)
		client, server := r.connect(t)
		outage := r.Cut(Cut{Mode: Silent})
		client.say("never delivered")
		must(t, client.Close())
		server.expectNothing()
		if heal {
			outage.Heal()
			server.expectNothing()
		}
		r.Reap()
		server.expectError(patience, io.EOF)
		wantAffected(t, outage, 1)
	}
}

func TestSilentHoldsTheServersClose(t *testing.T) {
	r := newRig(t)
	client, server := r.connect(t)
	first, second := r.Cut(Cut{Mode: Silent}), r.Cut(Cut{Mode: Silent})
	server.say("bye")
	must(t, server.Close())
	first.Heal()
	client.expectNothing()
	second.Heal()
	client.expect("bye")
	client.expectError(patience, io.EOF)
}

func TestReset(t *testing.T) {
	r := newRig(t)
	client, server := r.connect(t)
	outage := r.Cut(Cut{Mode: Reset})
	client.expectError(patience, syscall.ECONNRESET)
	server.expectError(patience, syscall.ECONNRESET)
	if late, err := net.Dial("tcp", r.Addr()); !errors.Is(err, syscall.ECONNRESET) {
		newEnd(t, func() (net.Conn, error) { return late, err }).expectError(patience, syscall.ECONNRESET)
	}
	wantAffected(t, outage, 2)
	outage.Heal()
	r.connect(t)
}

func TestDelayKeepsOrder(t *testing.T) {
	const delay = 100 * time.Millisecond
	r := newRig(t)
	client, server := r.connect(t)
	outage := r.Cut(Cut{Mode: Delay, Delay: delay})
	start := time.Now()
	client.say("a")
	client.say("b")
	server.expect("ab")
	server.say("c")
	client.expect("c")
	if took := time.Since(start); took < 2*delay {
		t.Errorf("a round trip took %v", took)
	}
	outage.Heal()

	outage = r.Cut(Cut{Mode: Delay, Delay: time.Hour})
	client.say("delayed ")
	await(t, "the delay", func() bool { return outage.Affected() == 1 })
	outage.Heal()
	client.say("prompt")
	server.expect("delayed prompt")
}

func TestCloseEndsHeldConnections(t *testing.T) {
	for _, mode := range []Mode{Silent, Delay} {
		r := newRig(t)
		client, server := r.connect(t)
		outage := r.Cut(Cut{Mode: mode, Delay: time.Hour})
		client.say("held")
		await(t, "traffic to be held", func() bool { return outage.Affected() == 1 })
		must(t, r.Close())
		server.expectError(patience, io.EOF)
	}
}

func TestDropReplyOutlivesAnUnansweredStatement(t *testing.T) {
	r := newRig(t)
	drop := r.DropReply(func(sql string) bool { return sql == "COMMIT" })
	request := login(0) + frame(0, "\x03COMMIT")
	for _, answered := range []bool{false, true} {
		client, server := r.connect(t)
		client.say(request)
		server.expect(request)
		if answered {
			server.say(frame(1, "ok"))
		} else {
			must(t, server.Close())
		}
		client.expectError(patience, io.EOF)
		if fired := len(drop.Dropped()) == 1; fired != answered {
			t.Fatalf("answered: %t, dropped: %t", answered, fired)
		}
	}
}

func TestCancelLetsTheReplyThrough(t *testing.T) {
	r := newRig(t)
	client, server := r.connect(t)
	drop := r.DropReply(func(string) bool { return true })
	request := login(0) + frame(0, "\x03COMMIT")
	client.say(request)
	server.expect(request)
	drop.Cancel()
	server.say(frame(1, "ok"))
	client.expect(frame(1, "ok"))
}

func TestMidGroupSplitsAChunk(t *testing.T) {
	r := newRig(t)
	client, server := r.connect(t)
	request := login(0) + frame(0, "\x12")
	client.say(request)
	server.expect(request)
	outage := r.Cut(Cut{Mode: Silent, MidGroup: true})

	before, after := frame(1, query("BEGIN"))+frame(2, query("XA START 'a'")), frame(3, query("XA END 'a'"))
	server.say(before + after)
	receive(t, "the outage", outage.Began())
	client.expect(before)
	client.expectNothing()
	outage.Heal()
	client.expect(after)
}

func TestPostponedCutsWaitForTheirOwnGroups(t *testing.T) {
	for name, test := range map[string]struct {
		firstIsPlain  bool
		first, second string
	}{
		"a plain transaction first": {firstIsPlain: true, first: "BEGIN", second: "XA START 'a'"},
		"a branch first":            {firstIsPlain: false, first: "XA START 'a'", second: "BEGIN"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			client, server := r.connect(t)
			request := login(0) + frame(0, "\x12")
			client.say(request)
			server.expect(request)
			early := r.Cut(Cut{Mode: Silent, MidGroup: true, Plain: test.firstIsPlain})
			late := r.Cut(Cut{Mode: Silent, MidGroup: true, Plain: !test.firstIsPlain})

			server.say(frame(1, query(test.first)))
			receive(t, "the first outage", early.Began())
			early.Heal()
			select {
			case <-late.Began():
				t.Fatalf("%s began the cut that waits for %s", test.first, test.second)
			default:
			}

			server.say(frame(2, query(test.second)))
			receive(t, "the second outage", late.Began())
		})
	}
}

func BenchmarkRoundTrip(b *testing.B) {
	client, server := newRig(b).connect(b)
	request, reply := frame(0, "\x03SELECT 1"), frame(1, "ok")
	for b.Loop() {
		client.say(request)
		server.expect(request)
		server.say(reply)
		client.expect(reply)
	}
}
