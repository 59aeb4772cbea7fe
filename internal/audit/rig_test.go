package audit_test

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/audit"
	"github.com/xachaos/xachaos/internal/host/provision"
	"github.com/xachaos/xachaos/internal/mysql/dsn"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/testing/need"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/workload"
	"github.com/xachaos/xachaos/xa"
)

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func write(tb testing.TB, path string, content []byte) {
	tb.Helper()
	must(tb, os.MkdirAll(filepath.Dir(path), 0o755))
	must(tb, os.WriteFile(path, content, 0o644))
}

func load(tb testing.TB, path string) []byte {
	tb.Helper()
	content, err := os.ReadFile(path)
	must(tb, err)
	return content
}

// tool returns the command for a vendor's program, which comes with a server.
func tool(tb testing.TB, name string, args ...string) *exec.Cmd {
	tb.Helper()
	need.Servers(tb)
	resolved, err := provision.ResolveTool(tb.Context(), name, nil)
	must(tb, err)
	argv := slices.Concat(resolved.Argv, args)
	cmd := exec.CommandContext(tb.Context(), argv[0], argv[1:]...)
	cmd.Env = resolved.Env
	return cmd
}

func output(tb testing.TB, cmd *exec.Cmd) []byte {
	tb.Helper()
	var problems strings.Builder
	cmd.Stderr = &problems
	text, err := cmd.Output()
	if err != nil {
		tb.Fatalf("%v: %s", err, problems.String())
	}
	return text
}

const (
	accounts = 50 // on each shard
	total    = 2 * accounts * 1000
)

// rig is two real shards with a replica each, which hold the bank's tables.
type rig struct {
	*cluster.Cluster
	t    *testing.T
	dir  string
	bank *workload.Bank
}

func newRig(t *testing.T, name string) *rig {
	t.Helper()
	return newRigWith(t, name, nil)
}

func newRigWith(t *testing.T, name string, settings map[string]string) *rig {
	t.Helper()
	need.Servers(t)
	server, err := cluster.Resolve(t.Context(), name, nil)
	must(t, err)
	began := time.Now()
	clock := func() time.Duration { return time.Since(began) }
	r := &rig{t: t, dir: t.TempDir()}
	r.bank = workload.NewBank(workload.Config{Shards: 2, Accounts: accounts, Clients: 16, Seed: 1, Schema: "plain", Clock: clock})
	r.Cluster, err = cluster.Start(t.Context(), cluster.Config{
		Server: server, Shards: 2, Replicas: 1, DataDir: filepath.Join(r.dir, "data"), LogDir: filepath.Join(r.dir, "logs"),
		Settings: settings, ClientTimeout: time.Minute, Clock: clock, Inspect: r.bank.Inspect,
	})
	must(t, err)
	t.Cleanup(func() { must(t, r.Close()) })
	for i, shard := range r.Shards() {
		r.run(shard.Name(), "CREATE DATABASE "+workload.Database)
		must(t, shard.Primary().Admin(t.Context(), func(s *session.Session) error { return r.bank.Setup(t.Context(), s, i) }))
	}
	return r
}

func (r *rig) run(node string, statements ...string) {
	r.t.Helper()
	must(r.t, r.Node(node).Admin(r.t.Context(), func(s *session.Session) error { return s.Run(r.t.Context(), statements...) }))
}

// leg returns the statements that bring one branch of a transfer up to its prepare.
func leg(xid xa.XID, transfer, account, amount int) []string {
	return []string{
		xa.Start.SQL(xid),
		fmt.Sprintf("UPDATE xachaos.accounts SET balance = balance + %d, version = version + 1 WHERE id = %d", amount, account),
		fmt.Sprintf("INSERT INTO xachaos.ledger VALUES (%d, %d, %d)", transfer, account, amount),
		xa.End.SQL(xid),
	}
}

// prepare leaves a prepared branch that no session owns.
func (r *rig) prepare(node string, xid xa.XID, transfer, account, amount int) {
	r.t.Helper()
	r.leavePrepared(node, append(leg(xid, transfer, account, amount), xa.Prepare.SQL(xid))...)
}

// leavePrepared runs statements in a session of their own, and waits until the server has let go of it.
func (r *rig) leavePrepared(node string, statements ...string) {
	r.t.Helper()
	ctx := r.t.Context()
	owner, err := r.Node(node).Dial(ctx)
	must(r.t, err)
	must(r.t, owner.Run(ctx, statements...))
	owner.Close()
	must(r.t, r.Node(node).Admin(ctx, func(s *session.Session) error { return s.Evict(ctx, owner.ID, 0) }))
}

func (r *rig) catchUp() {
	r.t.Helper()
	for _, shard := range r.Shards() {
		applier, err := shard.Replicas()[0].CatchUp(r.t.Context(), shard.Primary())
		if err != nil || applier.State != xa.CaughtUp {
			r.t.Fatalf("the replica of %s: %+v, %v", shard.Name(), applier, err)
		}
	}
}

func (r *rig) optionFile(node string) string { return filepath.Join(r.dir, "data", node, "client.cnf") }

// client returns a vendor's client that is logged in to a node.
func (r *rig) client(name, node string, args ...string) *exec.Cmd {
	options := []string{"--defaults-file=" + r.optionFile(node)}
	if name == "mariadb" {
		options = append(options, "--skip-ssl")
	} else {
		// The client of MySQL 9 has the old way to log in, which 5.7 needs, only as a plugin.
		resolved, err := provision.ResolveTool(r.t.Context(), name, nil)
		must(r.t, err)
		usr := filepath.Dir(filepath.Dir(resolved.Argv[len(resolved.Argv)-1]))
		options = append(options, "--plugin-dir="+filepath.Join(usr, "lib", "mysql", "plugin"), "--get-server-public-key")
	}
	return tool(r.t, name, append(options, args...)...)
}

func (r *rig) targets(logs ...string) audit.Targets {
	targets := audit.Targets{Logs: logs}
	target := func(name string) audit.Target {
		return audit.Target{Name: name, Login: dsn.Login{OptionFile: r.optionFile(name)}}
	}
	for _, shard := range r.Shards() {
		primary := target(shard.Name())
		primary.Replicas = []audit.Target{target(shard.Replicas()[0].Name())}
		targets.Primaries = append(targets.Primaries, primary)
	}
	return targets
}

// saveFolder does what a DBA would: XA RECOVER through a client, then a copy of the binlogs.
func (r *rig) saveFolder(dir, client, statement string, flags ...string) {
	r.t.Helper()
	for _, shard := range r.Shards() {
		for _, node := range shard.Members() {
			into := filepath.Join(dir, shard.Name())
			if node != shard.Primary() {
				into = filepath.Join(into, node.Name())
			}
			write(r.t, filepath.Join(into, "xa-recover.txt"), output(r.t, r.client(client, node.Name(), append(flags, "-e", statement)...)))
			must(r.t, node.SaveBinlogs(r.t.Context(), xa.Position{}, into))
		}
	}
}

func read(tb testing.TB, dir string) *audit.Evidence {
	tb.Helper()
	evidence, err := audit.Read(context.Background(), dir, audit.Options{})
	must(tb, err)
	return evidence
}

// causes returns each finding as "kind node gtrid".
func causes(result *results.Result) []string {
	var lines []string
	for _, f := range result.Findings {
		lines = append(lines, strings.TrimSpace(fmt.Sprintf("%s %s %s", f.Kind, f.Node, xa.Printable(f.XID.Gtrid))))
	}
	return lines
}

func show(result *results.Result) string {
	text, _ := json.MarshalIndent(result, "", " ")
	return string(text)
}
