package repro_test

import (
	"cmp"
	"flag"
	"slices"
	"strings"
	"testing"

	"github.com/xachaos/xachaos/internal/mysql/dialect"
	"github.com/xachaos/xachaos/internal/reduce/repro"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/testing/reprotest"
	"github.com/xachaos/xachaos/internal/testing/testbed"
	"github.com/xachaos/xachaos/xa"
)

var vendorRunners = flag.Bool("vendor-runners", false, "fetch the vendors' mysql-test-run, about 2 GB, and run the built-in bugs under it")

const mysql9, mariadb11 = "mysql-9", "mariadb-11"

var releases = map[string]dialect.Release{
	mysql9:    {Product: "mysql", Version: "9.7.4"},
	mariadb11: {Product: "mariadb", Version: "11.8.9"},
}

// vendorBug is a built-in bug, with a server that has it and perhaps one that does not.
type vendorBug struct {
	name             string
	play             int
	kind             xa.Kind
	affected, spared string
	// failure is what the runner must say, so that a test that fails for another reason does not count.
	failure string
}

var vendorBugs = []vendorBug{
	{"mariadb-reset-loses-branch", 0, xa.CommitLoggedNotInEngine, mariadb11, mysql9, "whose rows the engine lacks"},
	{"mariadb-vector-index-prepare", 0, xa.PrepareLoggedNotInEngine, mariadb11, "", "the engine has no such branch"},
	{"fulltext-recovered-branch", 0, xa.IndexMismatch, mariadb11, "", "an index gives other rows"},
	{"mdev-21469", 1, xa.CommitLoggedStillPrepared, mariadb11, "", "still lists the branch"},
	{"mdev-31921", 0, xa.CommitLoggedStillPrepared, mariadb11, "", "still lists the branch"},
	{"mdev-32020", 0, xa.ReplicaStopped, mariadb11, "", "applier has error 1205"},
	{"mysql-98288", 0, xa.CommitLoggedStillPrepared, mariadb11, "", "still lists the branch"},
	{"mysql-76233", 0, xa.PrepareLoggedNotInEngine, mariadb11, "", "the engine has no such branch"},
	{"mysql-one-phase-after-prepare", 0, xa.PrepareLoggedNotInEngine, mysql9, mariadb11, "the engine has no such branch"},
	{"mysql-114502", 0, xa.ReplicaStopped, mysql9, "", "applier has error 0"},
	{"mysql-85639", 0, xa.ReplicaStopped, mysql9, mariadb11, "applier has error 1205"},
	{"mysql-xid-reuse-stops-replica", 0, xa.ReplicaStopped, mysql9, mariadb11, "applier has error 1440"},
	{"mysql-99045", 0, xa.BinlogMalformed, "", mysql9, ""},
	{"mysql-98709", 0, xa.PrepareLoggedNotInEngine, "", mysql9, ""},
	{"mysql-87389", 0, xa.ReplicaStopped, "", mysql9, ""},
	{"mysql-12161", 0, xa.PreparedLost, "", mariadb11, ""},
	{"mysql-75205", 0, xa.CommitNotLogged, "", mariadb11, ""},
}

func (b vendorBug) test(t *testing.T) *repro.VendorTest {
	t.Helper()
	whole, _ := scenario.Builtin(b.name)
	if err := whole.Complete(); err != nil {
		t.Fatal(err)
	}
	s, _ := whole.OnlyCase(whole.Plays()[b.play].Name)
	release := releases[cmp.Or(b.affected, b.spared)]
	s.Steps = slices.DeleteFunc(slices.Clone(s.Steps), func(step scenario.Step) bool { return !scenario.Selected(step.Only, release) })
	if repro.HasHold(s) {
		s = repro.UnheldForms(s, release.Product)[0]
	}

	test, err := repro.ForVendor(s, repro.Subject{
		Kind: b.kind, Node: "db1", Server: release, Flaw: "plain-commit",
		Index: &xa.Index{Difference: &xa.IndexDifference{
			ByIndex: "SELECT id FROM t WHERE MATCH (x) AGAINST ('cherry')",
			ByTable: "SELECT id FROM t WHERE x = 'cherry'",
		}},
	})
	if err != nil {
		t.Fatal(err)
	}
	return test
}

func TestVendorTestsAreShort(t *testing.T) {
	for _, bug := range vendorBugs {
		test := bug.test(t)
		lines := strings.Count(test.Test, "\n")
		t.Logf("%s: %d lines", bug.name, lines)
		if lines > 80 {
			t.Errorf("%s has %d lines:\n%s", bug.name, lines, test.Test)
		}
	}
}

func TestUnderTheVendorsRunners(t *testing.T) {
	if !*vendorRunners {
		t.Skip("it needs -vendor-runners")
	}
	for _, bug := range vendorBugs {
		for server, isAffected := range map[string]bool{bug.affected: true, bug.spared: false} {
			if server == "" {
				continue
			}
			t.Run(bug.name+"/"+server, func(t *testing.T) {
				t.Parallel()
				test := bug.test(t)
				passed, output := reprotest.RunVendorTest(t, test, server)
				if passed == isAffected || (isAffected && !strings.Contains(output, bug.failure)) {
					t.Errorf("passed: %t, affected: %t\n%s\n%s", passed, isAffected, test.Test, output)
				}
			})
		}
	}
}

func TestWhatAVendorTestCannotDo(t *testing.T) {
	for steps, want := range map[string]string{
		`{send: COMMIT, hold: local.after-engine}`: "no debugger",
		`{fault: power-loss}`:                      "cannot inject",
		`{sql: "DO 1\n--exec id"}`:                 "from one line",
		`{sql: "KILL ${a} /* $HOME */"}`:           "expand more",
	} {
		_, err := repro.ForVendor(testbed.Scenario(t, "format: 1\nsteps: ["+steps+"]"), repro.Subject{Kind: xa.ServerCrashed})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", steps, err, want)
		}
	}
}

func TestAStatementIsNeverACommandOfMysqltest(t *testing.T) {
	s := testbed.Scenario(t, "format: 1\nsteps: [{sql: ['exec id', 'DO 1; exec id', '--exec id']}]")
	test, err := repro.ForVendor(s, repro.Subject{Kind: xa.ServerCrashed})
	if err != nil {
		t.Fatal(err)
	}
	if want := "--query exec id\n--query DO 1; exec id\n--query --exec id\n"; !strings.Contains(test.Test, want) {
		t.Errorf("%q is missing from:\n%s", want, test.Test)
	}
}
