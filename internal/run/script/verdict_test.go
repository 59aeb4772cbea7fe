package script_test

import (
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/results"
)

var currentServers = []string{"mysql-9", "mariadb-11"}

func TestInnocentScriptsAreConsistent(t *testing.T) {
	t.Parallel()
	for _, server := range currentServers {
		t.Run(server, func(t *testing.T) {
			result := play(t, fromFile(t, "innocent.yaml"), server)
			wantVerdict(t, result, results.Consistent)
			if len(result.Cases) < 40 {
				t.Errorf("played %d cases, want at least 40", len(result.Cases))
			}
		})
	}
}

// guilty gives each case's root causes as "kind node blame", then the known bugs that it looks like.
var guilty = map[string]string{
	"procedure, killed after the commit is logged":        "commit-logged-still-prepared db1 server [MySQL bug 109434]",
	"function, killed after the rollback is logged":       "rollback-logged-still-prepared db1 server [MySQL bug 109434]",
	"OPTIMIZE is logged after a prepare":                  "replica-stopped db1-replica server [MySQL bug 114502]",
	"the same, beside steps that have no part in it":      "replica-stopped db1-replica server [MySQL bug 114502]",
	"statements in one order and prepares in the other":   "replica-stopped db1-replica server [MySQL bug 85639]",
	"a logged statement that changes nothing":             "replica-stopped db1-replica server",
	"a logged no-op, a restart, and its XID again":        "",
	"commit on the replica":                               "replica-diverged db1-replica script",
	"rollback on the replica, then commit on the primary": "replica-stopped db1-replica script",
	"write on the replica":                                "replica-stopped db1-replica script",
	"function that writes on the replica":                 "replica-diverged db1-replica script",
	"write on the replica that fails half-way":            "replica-diverged db1-replica script",
	"a float differs on the replica":                      "replica-diverged db1-replica script",
	"filter on the replica":                               "replica-diverged db1-replica script",
	"unlogged branch":                                     "commit-not-logged db1 script",
	"unlogged write beside DDL on another table":          "commit-not-logged db1 script",
	"unlogged write to a table made in the case":          "commit-not-logged db1 script",
	"procedure that turns logging off":                    "commit-not-logged db1 script",
	"schema that turns logging off":                       "replica-diverged db1-replica script",
	"unsafe statement":                                    "replica-diverged db1-replica script",
	"no longer blocked":                                   "nonconforming db1 server",
	"an accepted statement stops the replica":             "nonconforming db1 server",
	"a wrong read has no part in a stopped replica":       "replica-stopped db1-replica script; nonconforming db1 server",
}

// guiltyOnMariaDB has the cases in which MariaDB differs.
var guiltyOnMariaDB = map[string]string{
	"procedure, killed after the commit is logged":      "commit-logged-still-prepared db1 server [MDEV-21469]",
	"function, killed after the rollback is logged":     "rollback-logged-still-prepared db1 server [MDEV-21469]",
	"OPTIMIZE is logged after a prepare":                "replica-stopped db1-replica server",
	"the same, beside steps that have no part in it":    "replica-stopped db1-replica server",
	"statements in one order and prepares in the other": "",
	"a logged statement that changes nothing":           "binlog-malformed db1-replica server",
	"a logged no-op, a restart, and its XID again":      "prepare-logged-not-in-engine db1 server",
}

func TestGuiltyScriptsAreFoundAndBlamed(t *testing.T) {
	t.Parallel()
	for _, server := range currentServers {
		t.Run(server, func(t *testing.T) {
			want := maps.Clone(guilty)
			if server == "mariadb-11" {
				maps.Copy(want, guiltyOnMariaDB)
			}
			result := play(t, fromFile(t, "guilty.yaml"), server)
			if diff := cmp.Diff(want, rootCausesByCase(result)); diff != "" {
				t.Errorf("root causes (-want +got):\n%s", diff)
			}
			if len(result.Gaps) > 0 {
				t.Errorf("got gaps: %v", result.Gaps)
			}
		})
	}
}

func rootCausesByCase(result *results.Result) map[string]string {
	causes := map[string]string{}
	for _, c := range result.Cases {
		var roots []string
		for _, f := range result.Findings {
			if f.Case != c.Name {
				continue
			}
			root := fmt.Sprintf("%s %s %s", f.Kind, f.Node, f.Blame)
			for _, bug := range f.LooksLike {
				root += " [" + bug.ID + "]"
			}
			roots = append(roots, root)
		}
		causes[c.Name] = strings.Join(roots, "; ")
	}
	return causes
}
