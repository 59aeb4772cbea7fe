package audit_test

import (
	"flag"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/sync/errgroup"

	"github.com/xachaos/xachaos/internal/audit"
	"github.com/xachaos/xachaos/internal/mysql/dsn"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/internal/run/coordinator"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

var (
	liveAudits  = flag.Int("audits", 4, "how many live audits TestLive makes under load")
	liveServers = flag.String("servers", "mysql-9,mariadb-11", "the servers of TestLive")
)

const secret = "s3cret/#@:pw"

type noHistory struct{}

func (noHistory) Invoke(xa.Op)   {}
func (noHistory) Complete(xa.Op) {}
func (noHistory) Step(xa.Step)   {}

func TestLive(t *testing.T) {
	t.Setenv("AUDIT_PASSWORD", secret)
	for name := range strings.SplitSeq(*liveServers, ",") {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, name)
			targets := r.leastPrivileged(name)
			r.auditUnderLoad(targets)
			r.auditDamage(targets)
			r.auditLacking(targets)
		})
	}
}

// leastPrivileged makes the user that docs/audit.md describes, who can change nothing.
func (r *rig) leastPrivileged(server string) audit.Targets {
	grants := "REPLICATION SLAVE, REPLICATION CLIENT, PROCESS"
	targets := audit.Targets{Login: dsn.Login{User: "audit", PasswordEnv: "AUDIT_PASSWORD"}}
	switch {
	case strings.HasPrefix(server, "mariadb"):
		grants = "REPLICATION SLAVE, BINLOG MONITOR, SLAVE MONITOR, PROCESS"
	case server == "mysql-9":
		grants += ", XA_RECOVER_ADMIN"
	}
	require := ""
	if server == "mysql-9" { // which makes its own certificate
		require = " REQUIRE SSL"
		targets.Login.TLS = "required"
	}
	byAddress := func(t audit.Target) audit.Target {
		config, err := t.Login.Config()
		must(r.t, err)
		return audit.Target{Name: t.Name, Login: dsn.Login{DSN: config.Addr}}
	}
	for _, primary := range r.targets().Primaries {
		r.run(primary.Name, "CREATE USER audit IDENTIFIED BY '"+secret+"'"+require, "GRANT "+grants+" ON *.* TO audit")
		target := byAddress(primary)
		target.Replicas = []audit.Target{byAddress(primary.Replicas[0])}
		targets.Primaries = append(targets.Primaries, target)
	}
	r.catchUp()
	return targets
}

func (r *rig) auditUnderLoad(targets audit.Targets) {
	t, log := r.t, filepath.Join(r.dir, "decisions")
	load, err := r.bank.Start(1, []coordinator.Shard{r.Shards()[0], r.Shards()[1]}, noHistory{}, log)
	must(t, err)
	targets.Logs = []string{log}
	var group errgroup.Group
	var inFlight, inconclusive atomic.Int64
	group.SetLimit(4)
	for i := range *liveAudits {
		group.Go(func() error {
			if i%10 == 3 {
				if err := r.Node("db2").Rotate(t.Context()); err != nil {
					return err
				}
			}
			evidence, err := audit.Live(t.Context(), targets, "", 1<<30, audit.Options{})
			if err != nil {
				return err
			}
			result := evidence.Judge()
			if len(result.Findings) > 0 {
				t.Errorf("audit %d:\n%s", i, show(result))
			} else if result.Verdict != results.Consistent {
				inconclusive.Add(1)
				t.Logf("audit %d: %v", i, result.Gaps)
			}
			inFlight.Add(int64(len(result.Repairs)))
			return nil
		})
	}
	must(t, group.Wait())
	load.Drain()
	must(t, load.Recover(t.Context()))
	must(t, load.Close())
	t.Logf("%d audits during %d commits met %d prepared branches; %d were inconclusive", *liveAudits, r.bank.Committed(), inFlight.Load(), inconclusive.Load())
	// A stalled host may leave one open.
	if r.bank.Committed() == 0 || int(inconclusive.Load()) > *liveAudits/4 {
		t.Error("there was no load, or it kept the audits from a verdict")
	}
	r.catchUp()
}

// auditDamage has a person finish branches outside the binlog, which no crash explains and only a live audit can prove.
func (r *rig) auditDamage(targets audit.Targets) {
	t := r.t
	gone, held := xa.NewXID("gone\x00"), xa.NewXID("held")
	r.prepare("db2", gone, -1, 1, 5)
	r.prepare("db1", held, -2, 0, 5)
	r.run("db2", "SET sql_log_bin = 0", xa.Rollback.SQL(gone))
	r.catchUp()
	ends := r.binlogEnds()
	saved, out := filepath.Join(t.TempDir(), "saved"), t.TempDir()
	evidence, err := audit.Live(t.Context(), targets, saved, 1<<30, audit.Options{})
	must(t, err)
	result := evidence.Judge()
	if diff := cmp.Diff([]string{`prepare-logged-not-in-engine db2 gone\x00`}, causes(result)); diff != "" || len(result.Repairs) != 2 {
		t.Errorf("%s\n%s", diff, show(result))
	}
	if diff := cmp.Diff(result, read(t, saved).Judge()); diff != "" {
		t.Errorf("the saved folder gives another result:\n%s", diff)
	}
	if diff := cmp.Diff(ends, r.binlogEnds()); diff != "" {
		t.Errorf("the audit wrote to a server:\n%s", diff)
	}
	must(t, evidence.Write(out, result.Repairs))
	for _, dir := range []string{out, saved} {
		must(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
			// CREATE USER is the test's own statement, which MariaDB logs as it was sent.
			if err == nil && !entry.IsDir() && !strings.HasPrefix(entry.Name(), "binlog.") && strings.Contains(string(load(t, path)), "s3cret") {
				t.Errorf("%s holds the password", path)
			}
			return err
		}))
	}
}

func (r *rig) binlogEnds() (sizes [][][]string) {
	for _, name := range []string{"db1", "db2"} {
		must(r.t, r.Node(name).Admin(r.t.Context(), func(s *session.Session) error {
			result, err := s.Query(r.t.Context(), "SHOW BINARY LOGS")
			sizes = append(sizes, result.Rows)
			return err
		}))
	}
	return sizes
}

// auditLacking takes away a privilege, a server and the password.
func (r *rig) auditLacking(targets audit.Targets) {
	t := r.t
	r.run("db2", "REVOKE PROCESS ON *.* FROM audit")
	must(t, r.Node("db1-replica").Kill())
	evidence, err := audit.Live(t.Context(), targets, "", 1<<30, audit.Options{})
	must(t, err)
	result := evidence.Judge()
	for node, want := range map[string]string{"db2": "PROCESS", "db1-replica": "connect to 127.0.0.1"} {
		if !slices.ContainsFunc(result.Gaps, func(gap xa.Gap) bool { return gap.Node == node && strings.Contains(gap.Reason, want) }) ||
			result.Verdict != results.Inconclusive {
			t.Errorf("want a gap on %s with %q:\n%s", node, want, show(result))
		}
	}
	t.Setenv("AUDIT_PASSWORD", "s3cret, but wrong")
	if _, err := audit.Live(t.Context(), targets, "", 1<<30, audit.Options{}); err == nil ||
		!strings.Contains(err.Error(), "Access denied") || strings.Contains(err.Error(), "s3cret") {
		t.Errorf("with a wrong password: %v", err)
	}
}
