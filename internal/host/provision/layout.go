package provision

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// serverFiles are the names of a server binary, the preferred one first.
var serverFiles = []string{"mariadbd", "mysqld", "mysqld-debug"}

// binDirs are where a base directory keeps its server: vendor tarballs,
// distribution prefixes and roots, build trees, and the npm packages.
var binDirs = []string{"bin", "sbin", "libexec", "usr/sbin", "usr/libexec", "usr/bin", "runtime_output_directory", "sql", "server", "."}

// findServer returns the server in the base directory dir, or in the one base
// directory just below it, which is how a tarball unpacks.
func findServer(dir string) (string, error) {
	if binary := serverIn(dir); binary != "" {
		return binary, nil
	}
	children, err := os.ReadDir(dir)
	if err != nil {
		return "", badSpec("%w", err)
	}
	var binaries, names []string
	for _, child := range children {
		if !child.IsDir() {
			continue
		}
		if binary := serverIn(filepath.Join(dir, child.Name())); binary != "" {
			binaries = append(binaries, binary)
			names = append(names, child.Name())
		}
	}
	switch len(binaries) {
	case 0:
		return "", badSpec("not a server: it holds no mysqld or mariadbd, at the top or in a folder such as bin or sbin")
	case 1:
		return binaries[0], nil
	default:
		return "", badSpec("it holds several servers (%s): name one", strings.Join(names, ", "))
	}
}

// serverIn returns the server of a base directory, or "".
func serverIn(base string) string {
	for _, dir := range binDirs {
		for _, name := range serverFiles {
			if path := filepath.Join(base, dir, name); isFile(path) {
				return path
			}
		}
	}
	return ""
}

// baseDir returns the directory above a binary's bin folder or the like, or else the binary's own.
func baseDir(binary string) string {
	dir := filepath.Dir(binary)
	if slices.Contains([]string{"bin", "sbin", "libexec", "runtime_output_directory", "sql"}, filepath.Base(dir)) {
		return filepath.Dir(dir)
	}
	return dir
}

// shareDir returns the directory of the server's messages, or "". The more
// specific names come first, since /usr may hold the files of both products.
func shareDir(base, product, version string) string {
	series := version[:max(strings.LastIndexByte(version, '.'), 0)] // 5.7 of 5.7.29
	for _, sub := range []string{
		"share/" + product + "-" + series, "share/" + product, "share/mysql",
		"share/percona-server", "share/community-mysql", "share", "sql/share",
	} {
		if dir := filepath.Join(base, sub); isFile(filepath.Join(dir, "english", "errmsg.sys")) {
			return dir
		}
	}
	return ""
}

func pluginDir(base, product string) string {
	return firstDir(base, "lib/plugin", "lib/"+product+"/plugin", "lib64/"+product+"/plugin",
		"lib/mysql/plugin", "lib64/mysql/plugin", "plugin_output_directory")
}

// firstDir returns the first of the directories subs that exists under base, or "".
func firstDir(base string, subs ...string) string {
	if dirs := existingDirs(base, subs...); len(dirs) > 0 {
		return dirs[0]
	}
	return ""
}

func existingDirs(base string, subs ...string) []string {
	var dirs []string
	for _, sub := range subs {
		dir := filepath.Join(base, sub)
		if info, err := os.Stat(dir); err == nil && info.IsDir() {
			dirs = append(dirs, dir)
		}
	}
	return dirs
}

// firstFile returns the first of the files names that exists under base, or "".
func firstFile(base string, names ...string) string {
	for _, name := range names {
		if path := filepath.Join(base, name); isFile(path) {
			return path
		}
	}
	return ""
}

func isFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}
