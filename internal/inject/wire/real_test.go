package wire

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/xachaos/xachaos/internal/testing/need"
)

var servers = flag.String("servers", "mysql-9,mariadb-10.11", "the servers to test against; each must log XA PREPARE")

func TestRealServers(t *testing.T) {
	need.Servers(t)
	for name := range strings.SplitSeq(*servers, ",") {
		t.Run(name, func(t *testing.T) {
			primary, replica := startPair(t, name)
			run(t, primary, "CREATE DATABASE bank", "CREATE TABLE bank.ledger (id INT PRIMARY KEY) ENGINE=InnoDB")
			t.Run("silent", func(t *testing.T) { testSilent(t, primary) })
			t.Run("reset", func(t *testing.T) { testReset(t, primary) })
			t.Run("delay", func(t *testing.T) { testDelay(t, primary) })
			t.Run("drop reply", func(t *testing.T) { testDropReply(t, primary) })
			t.Run("mid group", func(t *testing.T) { testMidGroup(t, primary, replica) })
			t.Run("server dies", func(t *testing.T) { testServerDies(t, primary) })
		})
	}
}

func testSilent(t *testing.T, s *server) {
	t.Helper()
	link := newLink(t, s.addr)
	patient, hasty := openBranch(t, link.Addr()), openBranch(t, link.Addr())
	outage := link.Cut(Cut{Mode: Silent})
	committed := make(chan error, 1)
	go func() {
		_, err := patient.ExecContext(t.Context(), patient.xa("COMMIT")+" ONE PHASE")
		committed <- err
	}()
	ctx, cancel := context.WithTimeout(t.Context(), 4*quiet)
	defer cancel()
	if _, err := hasty.ExecContext(ctx, hasty.xa("PREPARE")); err == nil || s.hasRow(t, patient) {
		t.Fatal("a statement got through")
	}
	await(t, "both statements to be held", func() bool { return outage.Affected() == 2 })
	time.Sleep(quiet) // the driver closes its socket in the background

	outage.Heal()
	must(t, receive(t, "the held commit", committed))
	if !s.hasSession(t, hasty) || s.count(t, "XA RECOVER") != 0 {
		t.Fatal("the server heard from the client that gave up")
	}
	link.Reap()
	await(t, "the session to end", func() bool { return !s.hasSession(t, hasty) })
	must(t, patient.PingContext(t.Context()))
}

func testReset(t *testing.T, s *server) {
	t.Helper()
	link := newLink(t, s.addr)
	b, pool := openBranch(t, link.Addr()), openPool(t, link.Addr())
	outage := link.Cut(Cut{Mode: Reset})
	await(t, "the session to end", func() bool { return !s.hasSession(t, b) })
	if b.PingContext(t.Context()) == nil || pool.Ping() == nil {
		t.Fatal("a ping got through")
	}
	outage.Heal()
	must(t, pool.Ping())
}

func testDelay(t *testing.T, s *server) {
	t.Helper()
	const delay = 100 * time.Millisecond
	link := newLink(t, s.addr)
	b := openBranch(t, link.Addr())
	outage := link.Cut(Cut{Mode: Delay, Delay: delay})
	start := time.Now()
	run(t, b, b.xa("ROLLBACK"))
	if took := time.Since(start); took < 2*delay {
		t.Errorf("a statement took %v", took)
	}
	wantAffected(t, outage, 1)
}

func testDropReply(t *testing.T, s *server) {
	t.Helper()
	link := newLink(t, s.addr)
	drop := link.DropReply(func(sql string) bool { return strings.HasPrefix(sql, "XA PREPARE") })
	b := openBranch(t, link.Addr())
	if _, err := b.ExecContext(t.Context(), b.xa("PREPARE")); err == nil {
		t.Fatal("the reply arrived")
	}
	if got := receive(t, "the drop", drop.Dropped()); got != b.xa("PREPARE") {
		t.Errorf("dropped the reply to %q", got)
	}
	if s.count(t, "XA RECOVER") != 1 || !s.hasSession(t, b) {
		t.Fatal("want a prepared branch and a live session")
	}
	link.Reap()
	await(t, "the session to end", func() bool { return !s.hasSession(t, b) })
	run(t, s, b.xa("COMMIT"))
}

func testServerDies(t *testing.T, s *server) {
	t.Helper()
	link := newLink(t, s.addr)
	b := openBranch(t, link.Addr())
	s.kill(t)
	ctx, cancel := context.WithTimeout(t.Context(), patience/2)
	defer cancel()
	if b.PingContext(ctx) == nil || ctx.Err() != nil {
		t.Error("the client was not told")
	}
}

func testMidGroup(t *testing.T, primary, replica *server) {
	t.Helper()
	link := newLink(t, primary.addr)
	d := dialectOf(primary)
	run(t, replica, fmt.Sprintf(d.follow, portOf(link.Addr())), d.start)
	await(t, "the schema", func() bool {
		return replica.count(t, "SELECT 1 FROM information_schema.tables WHERE table_schema = 'bank'") == 1
	})
	t.Run("silent", func(t *testing.T) { cutGroup(t, link, Silent, primary, replica) })
	t.Run("reset", func(t *testing.T) { cutGroup(t, link, Reset, primary, replica) })
	if primary.PluginDir == "" && primary.Product == "mysql" {
		return
	}
	run(t, primary, d.semisyncPrimary...)
	run(t, replica, append(d.semisyncReplica, d.stop, d.start)...)
	await(t, "a semisynchronous replica", func() bool {
		return primary.count(t, "SHOW STATUS WHERE variable_name LIKE 'Rpl_semi_sync_%%_clients' AND value = 1") == 1
	})
	t.Run("semisync", func(t *testing.T) { cutGroup(t, link, Silent, primary, replica) })
}

func cutGroup(t *testing.T, link *Link, mode Mode, primary, replica *server) {
	t.Helper()
	outage := link.Cut(Cut{Mode: mode, MidGroup: true})
	local := openBranch(t, primary.addr)
	run(t, local, local.xa("ROLLBACK"), fmt.Sprintf("INSERT INTO bank.ledger VALUES (%d)", local.id))
	await(t, "a local transaction to pass", func() bool { return replica.hasRow(t, local) })
	wantAffected(t, outage, 0)

	b := openBranch(t, primary.addr)
	prepared := make(chan error, 1) // semisync makes it wait
	go func() {
		_, err := b.ExecContext(t.Context(), b.xa("PREPARE"))
		prepared <- err
	}()
	receive(t, "the outage", outage.Began())
	opening, closing := fmt.Sprintf("XA START X'%x'", fmt.Sprint(b.id)), fmt.Sprintf("XA END X'%x'", fmt.Sprint(b.id))
	if primary.Product == "mariadb" {
		opening = fmt.Sprintf("\x01\x00\x00\x00%c\x00%d", len(fmt.Sprint(b.id)), b.id) // the XID in its GTID event
	}
	await(t, "the start of the group", func() bool { return replica.relayed(t, opening) })
	time.Sleep(quiet)
	if replica.relayed(t, closing) || replica.count(t, "XA RECOVER") != 0 {
		t.Fatal("the end of the group got through")
	}

	outage.Heal()
	must(t, receive(t, "XA PREPARE", prepared))
	await(t, "the end of the group", func() bool { return replica.count(t, "XA RECOVER") == 1 })
	run(t, b, b.xa("COMMIT"))
	await(t, "the commit", func() bool { return replica.hasRow(t, b) && replica.count(t, "XA RECOVER") == 0 })
}

func (s *server) relayed(t *testing.T, text string) bool {
	t.Helper()
	logs, err := filepath.Glob(filepath.Join(s.dataDir, "relay.0*"))
	must(t, err)
	for _, path := range logs {
		if log, _ := os.ReadFile(path); bytes.Contains(log, []byte(text)) {
			return true
		}
	}
	return false
}

type dialect struct {
	follow, start, stop              string
	semisyncPrimary, semisyncReplica []string
}

func dialectOf(s *server) dialect {
	if s.Product == "mariadb" || strings.HasPrefix(s.Version, "5.") {
		return dialect{
			follow: "CHANGE MASTER TO MASTER_HOST='127.0.0.1', MASTER_PORT=%s, MASTER_USER='root', MASTER_SSL=0, MASTER_CONNECT_RETRY=1",
			start:  "START SLAVE", stop: "STOP SLAVE",
			semisyncPrimary: []string{"SET GLOBAL rpl_semi_sync_master_enabled = 1"},
			semisyncReplica: []string{"SET GLOBAL rpl_semi_sync_slave_enabled = 1"},
		}
	}
	return dialect{
		follow: "CHANGE REPLICATION SOURCE TO SOURCE_HOST='127.0.0.1', SOURCE_PORT=%s, SOURCE_USER='root', SOURCE_SSL=0, SOURCE_CONNECT_RETRY=1",
		start:  "START REPLICA", stop: "STOP REPLICA",
		semisyncPrimary: []string{"INSTALL PLUGIN rpl_semi_sync_source SONAME 'semisync_source.so'", "SET GLOBAL rpl_semi_sync_source_enabled = 1"},
		semisyncReplica: []string{"INSTALL PLUGIN rpl_semi_sync_replica SONAME 'semisync_replica.so'", "SET GLOBAL rpl_semi_sync_replica_enabled = 1"},
	}
}
