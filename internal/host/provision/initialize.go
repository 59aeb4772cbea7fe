package provision

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/xachaos/xachaos/internal/mysql/dialect"
)

// Initialize makes a data directory in which root can log in over the unix
// socket with an empty password. No other account can log in, and there is no
// server UUID yet, so copies of the directory can replicate from each other.
//
// dataDir must be missing or empty, and is left empty on failure. args are
// server settings that shape the files, such as --innodb-log-file-size.
func (i *Install) Initialize(ctx context.Context, dataDir string, args ...string) error {
	dataDir, err := filepath.Abs(dataDir) // A server takes a relative one from its base directory.
	if err != nil {
		return fmt.Errorf("initialize %s: %w", i.Name, err)
	}
	if err := makeEmptyDir(dataDir); err != nil {
		return fmt.Errorf("initialize %s: %w", i.Name, err)
	}

	if err := i.initialize(ctx, dataDir, args); err != nil {
		leftovers, _ := os.ReadDir(dataDir)
		for _, leftover := range leftovers {
			_ = os.RemoveAll(filepath.Join(dataDir, leftover.Name()))
		}
		return fmt.Errorf("initialize %s in %s: %w", i.Name, dataDir, err)
	}
	return nil
}

func makeEmptyDir(dir string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	files, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	if len(files) > 0 {
		return fmt.Errorf("%s is not empty", dir)
	}
	return nil
}

func (i *Install) initialize(ctx context.Context, dataDir string, args []string) error {
	// A starting server deletes the temporary tables that it finds, so it must not share a directory for them.
	var parent string
	if i.image != nil { // An engine in a virtual machine may not see the system's temporary directory.
		parent = filepath.Dir(dataDir)
	}
	tmpDir, err := os.MkdirTemp(parent, "xachaos-init-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(tmpDir) }()
	tmpDir, err = filepath.Abs(tmpDir)
	if err != nil {
		return err
	}
	logFile := filepath.Join(tmpDir, "error.log")

	cmd := command{env: i.Env()}
	release := dialect.Release{Product: i.Product, Version: i.Version}
	if release.NeedsBootstrap() {
		script, err := i.bootstrapScript()
		if err != nil {
			return err
		}
		cmd.argv = i.Argv("--bootstrap")
		cmd.stdin = strings.NewReader(script)
	} else {
		// The compiled-in secure-file-priv names a directory that only a system install has.
		cmd.argv = i.Argv("--initialize-insecure", "--secure-file-priv=NULL")
	}
	cmd.argv = append(cmd.argv, args...)
	cmd.argv = append(cmd.argv, "--datadir="+dataDir, "--tmpdir="+tmpDir, "--log-error="+logFile)

	if output, err := i.run(ctx, cmd, dataDir, tmpDir); err != nil {
		log, _ := os.ReadFile(logFile)
		return fmt.Errorf("%w%s", err, quote(withoutNotes(output+"\n"+string(log))))
	}

	// This file holds the server UUID, which copies of the directory must not share.
	err = os.Remove(filepath.Join(dataDir, "auto.cnf"))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// run runs the server to its end. dirs hold the files that it writes.
func (i *Install) run(ctx context.Context, cmd command, dirs ...string) (string, error) {
	if i.image != nil {
		return i.image.Run(ctx, cmd.argv, cmd.stdin, dirs...)
	}
	return cmd.run(ctx)
}

// withoutNotes drops the routine lines of a server's log. Older servers bury
// the cause of a failure under dozens of them.
func withoutNotes(log string) string {
	var kept strings.Builder
	for line := range strings.Lines(log) {
		if !strings.Contains(line, "[Note]") {
			kept.WriteString(line)
		}
	}
	return kept.String()
}
