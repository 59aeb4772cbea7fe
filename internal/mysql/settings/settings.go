// Package settings checks, combines and writes out server options.
package settings

import (
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/badinput"
)

// Set maps server options, in lower case with underscores, to their values.
type Set map[string]string

// loosePrefix makes a server ignore an option that it does not have.
const loosePrefix = "loose_"

// owned are the harness's to choose: it finds servers and evidence by them.
var owned = []string{
	"basedir", "bind_address", "datadir", "defaults_extra_file", "defaults_file", "disable_log_bin", "init_file",
	"log_basename", "log_bin", "log_bin_index", "log_error", "pid_file", "port", "relay_log", "secure_file_priv", "server_id",
	"skip_grant_tables", "skip_log_bin", "skip_name_resolve", "skip_networking", "skip_replica_start", "skip_slave_start",
	"socket", "tmpdir", "user",
}

// fileShaping must be the same when a data directory is made and when it is used.
var fileShaping = []string{
	"innodb_data_file_path", "innodb_log_file_size", "innodb_log_files_in_group", "innodb_page_size",
	"innodb_redo_log_capacity", "innodb_undo_tablespaces", "lower_case_table_names",
}

var validName = regexp.MustCompile(`^[a-z][a-z0-9_.]*$`)

// Normalize spells a user's settings in one way, and refuses those that cannot be honoured.
func Normalize(given map[string]string) (Set, error) {
	set := Set{}
	for _, written := range slices.Sorted(maps.Keys(given)) {
		name := normalSpelling(strings.TrimLeft(written, "-"))
		value := given[written]
		switch {
		case !validName.MatchString(name):
			return nil, badinput.Errorf("%q is not the name of a server setting", name)
		case slices.Contains(owned, plainName(name)):
			return nil, badinput.Errorf("the setting %s cannot be changed: xachaos finds its servers and their evidence by it", name)
		case plainName(name) == "binlog_storage_engine" && value != "":
			return nil, badinput.Errorf("the setting %s is not supported: xachaos reads binlog files, and cannot read a binlog that MariaDB keeps inside InnoDB", name)
		case strings.ContainsAny(value, "\x00\r\n"):
			return nil, badinput.Errorf("the value of the setting %s must be one line of text", name)
		}
		set[name] = value
	}
	return set, nil
}

func normalSpelling(text string) string { return strings.ReplaceAll(strings.ToLower(text), "-", "_") }

func plainName(name string) string { return strings.TrimPrefix(name, loosePrefix) }

func (s Set) names() []string { return slices.Sorted(maps.Keys(s)) }

// Args returns the settings as command-line options, in a stable order.
func (s Set) Args() []string {
	args := make([]string, 0, len(s))
	for _, name := range s.names() {
		args = append(args, "--"+strings.ReplaceAll(name, "_", "-")+"="+s[name])
	}
	return args
}

// Override takes over each of other's values. It replaces the same option with or without the prefix loose_.
func (s Set) Override(other Set) {
	for name, value := range other {
		delete(s, plainName(name))
		delete(s, loosePrefix+plainName(name))
		s[name] = value
	}
}

// FileShaping returns the settings that decide the format of a data directory.
func (s Set) FileShaping() Set {
	shaping := Set{}
	for name, value := range s {
		if slices.Contains(fileShaping, plainName(name)) {
			shaping[name] = value
		}
	}
	return shaping
}

// NamedIn returns, as name=value, the first setting whose name or quoted value is in a server's message.
func (s Set) NamedIn(message string) (string, bool) {
	message = normalSpelling(message)
	for _, name := range s.names() {
		value := s[name]
		hasName := strings.Contains(message, plainName(name))
		hasValue := value != "" && strings.Contains(message, "'"+normalSpelling(value)+"'")
		if hasName || hasValue {
			return name + "=" + value, true
		}
	}
	return "", false
}
