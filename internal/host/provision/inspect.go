package provision

import (
	"context"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/xachaos/xachaos/internal/poll"
)

// probeTimeout bounds a --version or --help call, even of a cold debug build.
const probeTimeout = 20 * time.Second

var (
	bannerPattern = regexp.MustCompile(`(?m)(?:^|\s)(Ver (\d+\.\d+\.\d+).*)$`)
	// Clients print the same kind of banner as servers; only --help tells them apart.
	serverHelpPattern = regexp.MustCompile(`Starts the \w+ database server`)
	// These scripts would answer --version by starting the system's server.
	startScriptPattern = regexp.MustCompile(`^(mysqld|mariadbd)[-_](safe|multi)|^mysql\.server$`)
)

// inspectTree inspects the server that lies under dir.
func inspectTree(ctx context.Context, dir string, progress reporter) (*Install, error) {
	binary, err := findServer(dir)
	if err != nil {
		return nil, err
	}
	return inspect(ctx, binary, progress)
}

// inspect runs the file at path to learn which server it is.
func inspect(ctx context.Context, path string, progress reporter) (*Install, error) {
	binary, err := filepath.EvalSymlinks(path)
	if err != nil {
		return nil, badSpec("%w", err)
	}
	name := filepath.Base(binary)
	if _, err := exec.LookPath(binary); err != nil {
		return nil, badSpec("not a server: %s is neither executable nor a tarball (%s)", name, strings.Join(tarSuffixes, ", "))
	}
	if startScriptPattern.MatchString(name) {
		return nil, badSpec("not a server: %s is a start script; name mysqld or mariadbd itself", name)
	}

	launcher, err := newLauncher(ctx, binary, progress)
	if err != nil {
		return nil, err
	}
	output, err := probe(ctx, launcher, binary, "--version")
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	match := bannerPattern.FindStringSubmatch(output)
	switch {
	case err != nil:
		return nil, badSpec("not a server that runs on this host: %s --version: %w%s", name, err, quote(output))
	case match == nil:
		return nil, badSpec("not a server: %s --version names no MySQL or MariaDB version%s", name, quote(output))
	}

	if !slices.Contains(serverFiles, name) {
		// The exit status of --help varies, and the text is all that matters.
		help, _ := probe(ctx, launcher, binary, "--help")
		if !serverHelpPattern.MatchString(help) {
			return nil, badSpec("not a server: %s is a client or a tool; name mysqld or mariadbd", name)
		}
	}
	return newInstall(binary, strings.TrimSpace(match[1]), launcher), nil
}

// reopen returns a cached server without running it.
func reopen(ctx context.Context, stored contents, progress reporter) (*Install, error) {
	// /proc/PID/maps shows the resolved path, and callers look for Binary there.
	binary, err := filepath.EvalSymlinks(stored.File)
	if err != nil {
		return nil, err
	}
	launcher, err := newLauncher(ctx, binary, progress)
	if err != nil {
		return nil, err
	}
	return newInstall(binary, stored.Banner, launcher), nil
}

// probe runs a binary with one option, such as --version, and returns what it printed.
func probe(ctx context.Context, l launcher, binary, option string) (string, error) {
	ctx, cancel := poll.WithLimit(ctx, probeTimeout)
	defer cancel()
	return command{argv: l.argv(binary, "--no-defaults", option), env: l.env()}.run(ctx)
}

func newInstall(binary, banner string, l launcher) *Install {
	install := &Install{
		Product:  "mysql",
		Banner:   banner,
		Binary:   binary,
		BaseDir:  baseDir(binary),
		launcher: l,
	}
	if strings.Contains(strings.ToLower(banner), "mariadb") {
		install.Product = "mariadb"
	}
	if match := bannerPattern.FindStringSubmatch(banner); match != nil {
		install.Version = match[2]
	}
	install.shareDir = shareDir(install.BaseDir, install.Product, install.Version)
	install.PluginDir = pluginDir(install.BaseDir, install.Product)
	return install
}
