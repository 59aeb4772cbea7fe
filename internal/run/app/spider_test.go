package app_test

import (
	"flag"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/xachaos/xachaos/internal/host/provision"
	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/internal/text/shell"
	"github.com/xachaos/xachaos/xa"
)

var spiderDir = flag.String("spider", "", "the `directory` with ha_spider.so, of the same version as the server mariadb-10.11")

// spiderCommand writes the SQL that spreads the bank's tables over two backends, and runs the server that follows it.
// Spider tells a transaction's backends apart by host alone, so the loopback address is spelt in two ways.
// The server's id is the bqual. With a new one at each start, no XID is that of a branch which was left in doubt.
const spiderCommand = `
set -e
umask 077
cd "$XACHAOS_PROXY_DIR"
backend() { echo "COMMENT 'host \"$1\", port \"${2#*:}\"'"; }
parts="(PARTITION db1 $(backend 127.0.0.1 ${XACHAOS_BACKENDS%,*}), PARTITION db2 $(backend 127.1 ${XACHAOS_BACKENDS#*,}))"
login="wrapper \"mysql\", user \"$XACHAOS_USER\", password \"$XACHAOS_PASSWORD\""
cat > init.sql <<END
CREATE DATABASE IF NOT EXISTS xachaos;
CREATE TABLE IF NOT EXISTS xachaos.accounts (id INT PRIMARY KEY, balance BIGINT, version BIGINT)
  ENGINE=Spider COMMENT '$login, table "accounts"' PARTITION BY HASH (id) $parts;
CREATE TABLE IF NOT EXISTS xachaos.ledger (transfer BIGINT, account INT, amount BIGINT, PRIMARY KEY (transfer, account))
  ENGINE=Spider COMMENT '$login, table "ledger"' PARTITION BY HASH (account) $parts;
END
exec SERVER --bind-address=127.0.0.1 --port=${XACHAOS_LISTEN#*:} --socket=sock --skip-grant-tables --init-file=$PWD/init.sql \
  --tmpdir=$PWD --secure-file-priv=$PWD --plugin-load-add=ha_spider --spider-internal-xa=ON --server-id=$$
`

// Spider names each transaction after its session, so this also shows that a reused XID raises no false alarm.
func TestKillsLandInTheirPhaseThroughSpider(t *testing.T) {
	if *spiderDir == "" {
		t.Skip("pass -spider with the directory of the plugin, from Debian's mariadb-plugin-spider")
	}
	install, err := provision.Resolve(t.Context(), "mariadb-10.11", nil)
	must(t, err)
	dataDir := filepath.Join(t.TempDir(), "spider")
	small := []string{"--innodb-buffer-pool-size=32M", "--innodb-log-file-size=8M"}
	must(t, install.Initialize(t.Context(), dataDir, small...))
	server := install.Argv(append(small, "--datadir="+dataDir, "--plugin-dir="+*spiderDir)...)
	command := strings.Replace(spiderCommand, "SERVER", shell.Join(server...), 1)
	scenario := fmt.Sprintf("replicas: 0\nclients: 4\naccounts: 1000\nproxy:\n  leaves-in-doubt: true\n  command: %q\n", command)

	phases := xa.AllPhases()
	faults := aimedAt(faultname.KillCoordinator, phases...) + "," + aimedAt(faultname.Kill, xa.Prepared, xa.BetweenCommits)
	result, path := run(t, "mariadb-10.11", scenario, "faults="+faults, "duration=1ms")
	t.Log(result.Summary)
	wantKillsInPhase(t, path, len(phases)+2)
	for _, f := range result.Findings {
		t.Log(f.Summary)
		// Spider cannot log in to MySQL 9, and MariaDB has known bugs that a kill brings out.
		serverBug := f.Blame == xa.BlameServer && f.Fault != nil && f.Fault.Name == faultname.Kill
		if f.Blame != xa.BlameCoordinator && !serverBug {
			t.Errorf("%s is blamed on: %s", f.Summary, f.Blame)
		}
	}
	if result.Gaps != nil {
		t.Errorf("gaps: %v", result.Gaps)
	}
}
