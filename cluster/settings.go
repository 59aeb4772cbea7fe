package cluster

import (
	"fmt"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/xachaos/xachaos/internal/mysql/dialect"
	"github.com/xachaos/xachaos/internal/mysql/settings"
	"github.com/xachaos/xachaos/xa"
)

// commonSettings are durable, and small so that a restart is quick.
var commonSettings = settings.Set{
	"sync_binlog":                         "1",
	"innodb_flush_log_at_trx_commit":      "1",
	"binlog_format":                       "ROW",
	"log_slave_updates":                   "ON",
	"innodb_buffer_pool_size":             "32M",
	"innodb_log_buffer_size":              "4M",
	"performance_schema":                  "OFF",
	"innodb_buffer_pool_dump_at_shutdown": "OFF",
	"innodb_buffer_pool_load_at_startup":  "OFF",
	"max_connections":                     "1200",
	"max_connect_errors":                  "1000000",
	// Many servers on one host would use up the kernel's AIO contexts.
	"innodb_use_native_aio": "OFF",
}

// settingsFor returns the settings that xachaos chooses for a server of this cluster, except what args adds.
func (c *Cluster) settingsFor(d dialect.Dialect, role xa.Role) settings.Set {
	layers := []settings.Set{commonSettings, d.Settings}
	if !c.config.FilePositions {
		layers = append(layers, d.GTID.Settings)
	}
	if c.config.Semisync {
		layers = append(layers, d.Semisync)
	}
	if c.config.Semisync && role == xa.Primary {
		layers = append(layers, settings.Set{dialect.SemisyncSwitch: "ON"})
	}
	if c.config.Appliers > 0 {
		layers = append(layers, d.Appliers(strconv.Itoa(c.config.Appliers)))
	}

	set := settings.Set{}
	for _, layer := range layers {
		for name, value := range layer {
			set[d.Say(name)] = d.Say(value)
		}
	}
	return set
}

// chooseSettings lays the user's settings, for all nodes and then for this one, over those of xachaos.
func (n *Node) chooseSettings() error {
	own, err := settings.Normalize(n.config().NodeSettings[n.name])
	if err != nil {
		return fmt.Errorf("%s: %w", n.name, err)
	}
	n.userSettings = settings.Set{}
	n.userSettings.Override(n.cluster().userSettings)
	n.userSettings.Override(own)

	n.settings = n.cluster().settingsFor(n.server.dialect, n.Role())
	n.settings.Override(n.userSettings)
	return nil
}

// args returns the node's command line. The settings by which xachaos finds the
// server and its files come last, and so win over any abbreviation of their names.
func (n *Node) args() []string {
	owned := settings.Set{
		"datadir":           n.dataDir(),
		"tmpdir":            n.tmpDir(),
		"secure_file_priv":  n.dir,
		"pid_file":          filepath.Join(n.dir, "pid"),
		"port":              strconv.Itoa(n.port.Number),
		"socket":            "",
		"skip_name_resolve": "ON",
		"server_id":         strconv.Itoa(n.serverID),
		"log_bin":           binlogBase,
		"relay_log":         "relay",
		// A restarted replica is observed before its applier may run.
		n.server.dialect.Say("skip_slave_start"): "ON",
	}
	return append(n.settings.Args(), owned.Args()...)
}

// tmpDir is the node's directory. Servers split that option at colons, so such a path is given from the data directory.
func (n *Node) tmpDir() string {
	if strings.Contains(n.dir, ":") {
		return "."
	}
	return n.dir
}

// optionFile renders the settings that matter to someone who repeats the run.
func (n *Node) optionFile() string {
	var text strings.Builder
	fmt.Fprintf(&text, "# %s\n[mysqld]\nserver-id=%d\nlog-bin=%s\n", n.server.Banner, n.serverID, binlogBase)
	for _, arg := range n.settings.Args() {
		name, value, _ := strings.Cut(strings.TrimPrefix(arg, "--"), "=")
		if strings.ContainsAny(value, " #;'\"\\") {
			value = strconv.Quote(value)
		}
		fmt.Fprintf(&text, "%s=%s\n", name, value)
	}
	return text.String()
}
