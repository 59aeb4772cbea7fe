package bundle

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/audit"
	"github.com/xachaos/xachaos/internal/present/redact"
	"github.com/xachaos/xachaos/xa"
)

// auditedIncident audits the fixture's broken shard under the names of production hosts.
// Its primary has lost a branch that the replica holds, and whose rows a script can replay.
func auditedIncident(t *testing.T) (dir, binlog string) {
	t.Helper()
	const lost = "xachaos-ml6l-1-29"
	files, folder, dir := contents(t, unpacked(t, fixture)), filepath.Join(t.TempDir(), "incident"), t.TempDir()
	primary := filepath.Join(folder, "pay-7.corp")
	binlog = files["rounds/0001/db2/binlog.000002"]
	write(t, filepath.Join(primary, "ledgerhost-bin.000002"), binlog)
	write(t, filepath.Join(primary, "ledgerhost-bin.000003"), files["rounds/0001/db2/binlog.000003"])
	write(t, filepath.Join(primary, "xa-recover.txt"), "")
	write(t, filepath.Join(primary, "pay-8.corp", "xa-recover.txt"), "1\t17\t0\t"+lost+"\n")
	write(t, filepath.Join(folder, "xa.log_00"), "2026/12/20 00:40:53 +920 [info] XA COMMIT '"+lost+"' 127.0.0.1:25001@9\n")
	write(t, filepath.Join(folder, "vault.corp", "todo.md"), "other")
	write(t, filepath.Join(primary, "pay-9.corp", "xa-recover.txt"), "ERROR 2005 (HY000): Unknown MySQL server host 'typo.corp' (-2)\n")
	write(t, filepath.Join(primary, "pay-9.corp", "spare.corp-bin.000001"), "")
	evidence, err := audit.Read(t.Context(), folder, audit.Options{})
	must(t, err)
	evidence.Gaps = append(evidence.Gaps, xa.Gap{Check: "evidence", Reason: "dial tcp standby.corp:3306: refused, as was 'dba'@'jump.corp' by 10.1.2.3"})
	evidence.Nodes[1].Applier = &xa.Applier{State: xa.Stopped, Code: 1062,
		Error: "Error 'Duplicate entry 'card-4111' for key 'PRIMARY'' on query. Query: 'INSERT INTO t VALUES ('card-4111')'"}
	must(t, evidence.Write(dir, evidence.Judge().Repairs))
	return dir, binlog
}

func TestAuditLosesItsHostsAndRows(t *testing.T) {
	dir, binlog := auditedIncident(t)
	copied := roundTrip(t, Options{Dir: dir, Hide: redact.Local(dir)})
	files := contents(t, copied)
	lacks(t, files, ".corp", "ledgerhost", "'dba'", "10.1.2.3", "incident", "card-4111", "BINLOG '", binlog)

	original, err := audit.Judge(dir)
	must(t, err)
	result, err := audit.Judge(copied)
	must(t, err)
	if diff := cmp.Diff(CountKinds(original), CountKinds(result)); diff != "" || len(result.Findings) == 0 || result.Findings[0].Node != "node1" {
		t.Errorf("findings %v: %s", result.Findings, diff)
	}
	for _, name := range []string{"report.html", "ticket.md", "repair.sql"} {
		if !strings.Contains(files[name], "node2") {
			t.Errorf("%s does not name the replica", name)
		}
	}
}

func TestAuditGivesItsRowsWhenAsked(t *testing.T) {
	dir, binlog := auditedIncident(t)
	files := contents(t, roundTrip(t, Options{Dir: dir, Rows: true}))
	if files["binlogs/pay-7.corp/ledgerhost-bin.000002"] != binlog {
		t.Error("the binlog is missing or changed")
	}
	replays := 0
	for name, text := range contents(t, dir) {
		if strings.HasPrefix(name, "replay-") {
			replays++
			if files[name] != text {
				t.Errorf("%s is missing or changed", name)
			}
		}
	}
	if replays == 0 {
		t.Error("the audit wrote no replay script")
	}
}
