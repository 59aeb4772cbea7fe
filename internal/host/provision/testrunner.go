package provision

import (
	"context"
	"debug/elf"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/xachaos/xachaos/internal/text/shell"
)

// testRunners names, for a known server, the Debian package with the vendor's mysql-test-run, and that script's path.
var testRunners = map[string]struct {
	from   debianPackage
	script string
}{
	"mysql-9":       {debianPackage{suite: unstable, name: "mysql-testsuite"}, "usr/lib/mysql-test/mysql-test-run.pl"},
	"mariadb-11":    {debianPackage{suite: unstable, name: "mariadb-test"}, "usr/share/mariadb/mariadb-test/mariadb-test-run.pl"},
	"mariadb-10.11": {debianPackage{suite: bookworm, name: "mariadb-test"}, "usr/share/mysql/mysql-test/mysql-test-run.pl"},
}

// ResolveTestRunner returns the path of a vendor's mysql-test-run.pl, fetching it on first use. It comes with
// its own copy of the known server, and needs the host's Perl. progress may be nil.
func ResolveTestRunner(ctx context.Context, server string, progress func(line string)) (string, error) {
	runner, ok := testRunners[server]
	if !ok {
		return "", unavailable("Debian has no test runner for %s", server)
	}
	stored, err := entry{kind: "runners", name: server}.ensure(ctx, progress, func(root, scratch string) (contents, error) {
		if err := runner.from.check(ctx); err != nil {
			return contents{}, err
		}
		if err := runner.from.fetch(ctx, root, scratch, progress); err != nil {
			return contents{}, err
		}
		script := firstFile(root, runner.script)
		if script == "" {
			return contents{}, unavailable("Debian's %s no longer holds %s", runner.from.name, runner.script)
		}
		return contents{File: script}, wrapPrograms(root, filepath.Dir(script))
	})
	if err != nil {
		return "", fmt.Errorf("the test runner of %s: %w", server, err)
	}
	return stored.File, nil
}

// wrapPrograms lets the runner start the programs of an unpacked root by their paths, as it would after an install.
func wrapPrograms(root, testDir string) error {
	l, ok := rootLauncher(filepath.Join(root, "usr", "bin", "program"))
	if !ok {
		return unavailable("its packages have no dynamic loader")
	}
	dirs := append(existingDirs(root, "usr/bin", "usr/sbin"), existingDirs(testDir, "bin", "lib/My/SafeProcess")...)
	for _, dir := range dirs {
		files, err := os.ReadDir(dir)
		if err != nil {
			return err
		}
		for _, file := range files {
			if err := wrapProgram(filepath.Join(dir, file.Name()), file, l); err != nil {
				return err
			}
		}
	}
	return nil
}

// wrapProgram puts a script in the place of a binary, which starts it through the root's loader. Its paths are relative, so the cache can move.
func wrapProgram(path string, file fs.DirEntry, l launcher) error {
	if !file.Type().IsRegular() || !isELF(path) {
		return nil
	}
	fromHere := func(target string) string {
		relative, _ := filepath.Rel(filepath.Dir(path), target) // both are absolute
		return `"$here"/` + shell.Quote(relative)
	}
	var libraries []string
	for _, dir := range l.libDirs {
		libraries = append(libraries, fromHere(dir))
	}

	binary := path + ".bin"
	script := fmt.Sprintf("#!/bin/sh\nhere=$(dirname \"$(readlink -f \"$0\")\")\nOPENSSL_CONF=/dev/null exec %s --argv0 \"$0\" --library-path %s %s \"$@\"\n",
		fromHere(l.loader), strings.Join(libraries, ":"), fromHere(binary))
	if err := os.Rename(path, binary); err != nil {
		return err
	}
	return os.WriteFile(path, []byte(script), 0o755)
}

func isELF(path string) bool {
	file, err := elf.Open(path)
	if err != nil {
		return false
	}
	_ = file.Close() // it was only read
	return true
}
