package cluster

import (
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/mysql/dialect"
)

// settings maps server options, in lower case with underscores, to their values.
type settings map[string]string

// commonSettings are durable, and small so that a restart is quick.
var commonSettings = settings{
	"sync_binlog": "1", "innodb_flush_log_at_trx_commit": "1",
	"binlog_format": "ROW", "log_slave_updates": "ON",
	"innodb_buffer_pool_size": "32M", "innodb_log_buffer_size": "4M", "performance_schema": "OFF",
	"innodb_buffer_pool_dump_at_shutdown": "OFF", "innodb_buffer_pool_load_at_startup": "OFF",
	// Many servers on one host would use up the kernel's AIO contexts.
	"innodb_use_native_aio": "OFF",
	"max_connections":       "1200", "max_connect_errors": "1000000",
}

// ownedSettings are the harness's to choose: it finds servers and evidence by them.
var ownedSettings = []string{
	"basedir", "bind_address", "datadir", "defaults_extra_file", "defaults_file", "disable_log_bin", "init_file",
	"log_basename", "log_bin", "log_bin_index", "log_error", "pid_file", "port", "relay_log", "secure_file_priv", "server_id",
	"skip_grant_tables", "skip_log_bin", "skip_name_resolve", "skip_networking", "skip_replica_start", "skip_slave_start",
	"socket", "tmpdir", "user",
}

// fileShapingSettings must be the same when a data directory is made and when it is used.
var fileShapingSettings = []string{
	"innodb_data_file_path", "innodb_log_file_size", "innodb_log_files_in_group", "innodb_page_size",
	"innodb_redo_log_capacity", "innodb_undo_tablespaces", "lower_case_table_names",
}

var settingName = regexp.MustCompile(`^[a-z][a-z0-9_.]*$`)

// userSettings normalises and vets what the user asked for.
func userSettings(given map[string]string) (settings, error) {
	set := settings{}
	for name, value := range given {
		name = strings.ReplaceAll(strings.ToLower(strings.TrimLeft(name, "-")), "-", "_")
		switch {
		case !settingName.MatchString(name):
			return nil, badinput.Errorf("%q is not the name of a server setting", name)
		case slices.Contains(ownedSettings, plainName(name)):
			return nil, badinput.Errorf("the setting %s cannot be changed: xachaos finds its servers and their evidence by it", name)
		case strings.ContainsAny(value, "\x00\r\n"):
			return nil, badinput.Errorf("the value of the setting %s must be one line of text", name)
		}
		set[name] = value
	}
	return set, nil
}

func plainName(name string) string { return strings.TrimPrefix(name, "loose_") }

// args returns the settings as command-line options, in a stable order.
func (s settings) args() []string {
	args := make([]string, 0, len(s))
	for _, name := range slices.Sorted(maps.Keys(s)) {
		args = append(args, "--"+strings.ReplaceAll(name, "_", "-")+"="+s[name])
	}
	return args
}

// override sets each of other's values, in place of any "loose" twin.
func (s settings) override(other settings) {
	for name, value := range other {
		delete(s, plainName(name))
		delete(s, "loose_"+plainName(name))
		s[name] = value
	}
}

func (s settings) fileShaping() settings {
	shaping := maps.Clone(s)
	maps.DeleteFunc(shaping, func(name, _ string) bool { return !slices.Contains(fileShapingSettings, plainName(name)) })
	return shaping
}

// settingsFor returns what a server of this cluster is started with, but for the owned settings.
func (c *Cluster) settingsFor(d dialect.Dialect, primary bool) settings {
	layers := []settings{commonSettings, d.Settings}
	if !c.config.FilePositions {
		layers = append(layers, d.GTID.Settings)
	}
	if c.config.Semisync {
		layers = append(layers, d.Semisync)
	}
	if c.config.Semisync && primary {
		layers = append(layers, settings{dialect.SemisyncSwitch: "ON"})
	}
	if c.config.Appliers > 0 {
		layers = append(layers, d.Appliers(strconv.Itoa(c.config.Appliers)))
	}
	set := settings{}
	for _, layer := range layers {
		for name, value := range layer {
			set[d.Say(name)] = d.Say(value)
		}
	}
	set.override(c.userSettings)
	return set
}

// args returns the node's command line. The owned settings come last, and so win over any abbreviation.
func (n *Node) args() []string {
	owned := settings{
		"datadir": n.dataDir(), "tmpdir": n.tmpDir(), "secure_file_priv": n.dir, "pid_file": filepath.Join(n.dir, "pid"),
		"port": strconv.Itoa(n.port.number), "socket": "", "skip_name_resolve": "ON",
		"server_id": strconv.Itoa(n.serverID), "log_bin": binlogBase, "relay_log": "relay",
		// A restarted replica is observed before its applier may run.
		n.server.dialect.Say("skip_slave_start"): "ON",
	}
	return append(n.settings.args(), owned.args()...)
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
	for _, arg := range n.settings.args() {
		name, value, _ := strings.Cut(strings.TrimPrefix(arg, "--"), "=")
		if strings.ContainsAny(value, " #;'\"\\") {
			value = strconv.Quote(value)
		}
		fmt.Fprintf(&text, "%s=%s\n", name, value)
	}
	return text.String()
}
