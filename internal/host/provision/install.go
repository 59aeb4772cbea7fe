package provision

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"os"
	"strings"
)

// Install is a server that is ready to run on this host, or in a container of its image.
type Install struct {
	Name      string // the known name, or the path the user gave
	Product   string // "mysql" (Percona Server too) or "mariadb"
	Version   string // such as "5.7.20"
	Banner    string // the --version line, without the path in front
	Binary    string // the server's own file, which is not Argv()[0] when a loader starts it
	BaseDir   string
	PluginDir string // "" if the server came without plugins

	shareDir string // holds messages, character sets and bootstrap SQL; "" if not found
	launcher launcher
	image    Image  // nil for a server of this host
	extract  string // stands for the image's root in the paths above
}

// Argv returns the command that runs the server with args, reading no option
// files. The process that it starts is the server itself, not a parent of it.
// Run it with Env.
//
// Pass --secure-file-priv with an existing directory: some builds default to
// one that only a system install has, and MySQL 5.6 and MariaDB refuse NULL.
func (i *Install) Argv(args ...string) []string {
	argv := i.launcher.argv(i.serverPath(i.Binary), "--no-defaults")
	if i.shareDir != "" { // Otherwise the compiled-in paths are the best guess.
		argv = append(argv, "--basedir="+i.serverPath(i.BaseDir), "--lc-messages-dir="+i.serverPath(i.shareDir))
		if dir := firstDir(i.shareDir, "charsets"); dir != "" {
			argv = append(argv, "--character-sets-dir="+i.serverPath(dir))
		}
	}
	if i.PluginDir != "" {
		argv = append(argv, "--plugin-dir="+i.serverPath(i.PluginDir))
	}
	if i.runsAsRoot() {
		argv = append(argv, "--user=root")
	}
	return append(argv, args...)
}

// Env returns the whole environment for Argv. Of the caller's own it keeps
// only a few harmless variables, and no MYSQL_* setting.
func (i *Install) Env() []string { return i.launcher.env() }

// ID returns a short name, safe in a file name, that changes when the binary
// is replaced or rebuilt.
func (i *Install) ID() string {
	info, _ := os.Stat(i.Binary)
	return i.Product + "-" + i.Version + "-" + fingerprint(i.Binary, info)
}

// fingerprint stands in for a hash of a file's content, which would take
// seconds to compute. info may be nil.
func fingerprint(path string, info os.FileInfo) string {
	identity := path
	if info != nil {
		identity += fmt.Sprintf("\x00%d\x00%d", info.Size(), info.ModTime().UnixNano())
	}
	sum := sha256.Sum256([]byte(identity))
	return fmt.Sprintf("%x", sum[:6])
}

// serverPath returns one of the install's paths as the server sees it.
func (i *Install) serverPath(hostPath string) string {
	return cmp.Or(strings.TrimPrefix(hostPath, i.extract), "/")
}

func (i *Install) runsAsRoot() bool {
	if i.image != nil {
		return i.image.RunsAsRoot()
	}
	return os.Geteuid() == 0
}
