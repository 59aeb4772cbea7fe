package runner_test

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/run/coordinator"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/internal/testing/testbed"
	"github.com/xachaos/xachaos/internal/text/shell"
	"github.com/xachaos/xachaos/results"
)

// A killed proxy comes back on the same port, so neither an outgoing connection nor another run may take it meanwhile.
func TestProxyPortIsReservedAcrossKills(t *testing.T) {
	const lowestEphemeralPort = 32768 // on Linux; other systems begin higher
	self, err := os.Executable()
	must(t, err)
	addrFile := filepath.Join(t.TempDir(), "addr")
	command := fmt.Sprintf("echo $XACHAOS_LISTEN >%s; %s=honest exec %s", shell.Quote(addrFile), proxyEnv, shell.Quote(self))
	file := fmt.Sprintf("shards: 1\nreplicas: 0\nfaults: [kill-coordinator]\nrounds: 1\nproxy:\n  command: %q\n", command)

	var addr netip.AddrPort
	locked := func() bool {
		twin, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(addr))
		if err != nil {
			return true
		}
		must(t, twin.Close())
		return false
	}
	options := runner.Options{Server: "mariadb-11", Scenario: testbed.Scenario(t, file)}
	options.Meddle = func(context.Context, *cluster.Cluster, *coordinator.Tracker, int) {
		text, err := os.ReadFile(addrFile)
		must(t, err)
		addr = netip.MustParseAddrPort(strings.TrimSpace(string(text)))
		if addr.Port() >= lowestEphemeralPort {
			t.Errorf("the proxy listens on %s, which the kernel may give to an outgoing connection", addr)
		}
		if !locked() {
			t.Errorf("%s is not locked against other runs", addr)
		}
	}

	result, _ := testbed.Run(t, options)
	wantVerdict(t, result, results.Consistent)
	if locked() {
		t.Errorf("%s is still locked after the run", addr)
	}
}
