package provision

import (
	"context"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/xachaos/xachaos/internal/text/english"
)

// Tool is the command and the whole environment for a vendor's program.
// Append arguments to Argv, with --no-defaults first to ignore option files.
type Tool struct {
	Argv []string
	Env  []string
}

// toolPackages names the package in Debian unstable that has each tool.
var toolPackages = map[string]string{
	"mysql":          "mysql-client-core",
	"mysqlbinlog":    "mysql-server-core",
	"mariadb":        "mariadb-client-core",
	"mariadb-binlog": "mariadb-client",
}

// ResolveTool returns mysql, mysqlbinlog, mariadb or mariadb-binlog, fetching
// it into the cache on first use. progress may be nil.
func ResolveTool(ctx context.Context, name string, progress func(line string)) (Tool, error) {
	pkg, ok := toolPackages[name]
	if !ok {
		return Tool{}, badSpec("%w", english.Unknown("tool", name, slices.Sorted(maps.Keys(toolPackages))))
	}
	binary, err := toolBinary(ctx, name, debianPackage{suite: unstable, name: pkg}, progress)
	if err != nil {
		return Tool{}, fmt.Errorf("tool %s: %w", name, err)
	}
	l, err := newLauncher(ctx, binary, progress)
	if err != nil {
		return Tool{}, fmt.Errorf("tool %s: %w", name, err)
	}
	// MySQL's clients read the user's saved logins even under --no-defaults.
	env := append(l.env(), "MYSQL_TEST_LOGIN_FILE="+filepath.Join(os.DevNull, "none"))
	return Tool{Argv: slices.Clip(l.argv(binary)), Env: slices.Clip(env)}, nil
}

// toolBinary returns a tool's file in the cache, fetching its package if need be.
func toolBinary(ctx context.Context, name string, from debianPackage, progress reporter) (string, error) {
	// A cached server may have brought the tool along.
	for _, server := range knownServers {
		stored, cached := server.entry().load()
		if !cached || !server.comesFrom(from) {
			continue
		}
		if path := firstFile(baseDir(stored.File), "bin/"+name); path != "" {
			return path, nil
		}
	}

	tool := entry{kind: "tools", name: name}
	stored, err := tool.ensure(ctx, progress, func(root, scratch string) (contents, error) {
		if err := from.check(ctx); err != nil {
			return contents{}, err
		}
		progress.printf("fetching %s; later runs use the cache", name)
		if err := from.fetch(ctx, root, scratch, progress); err != nil {
			return contents{}, err
		}
		path := firstFile(root, "usr/bin/"+name)
		if path == "" {
			return contents{}, unavailable("Debian's %s no longer holds it: install it from the vendor", from.name)
		}
		return contents{File: path}, nil
	})
	return stored.File, err
}
