package provision

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// Initialize makes a data directory in which root can log in over the unix
// socket with an empty password. No other account can log in, and there is no
// server UUID yet, so copies of the directory can replicate from each other.
//
// dataDir must be missing or empty, and is left empty on failure. args are
// server settings that shape the files, such as --innodb-log-file-size.
func (i *Install) Initialize(ctx context.Context, dataDir string, args ...string) error {
	dataDir, err := filepath.Abs(dataDir) // A server takes a relative one from its base directory.
	if err == nil {
		err = makeEmptyDir(dataDir)
	}
	if err != nil {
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
	if err == nil && len(files) > 0 {
		err = fmt.Errorf("%s is not empty", dir)
	}
	return err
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
	if tmpDir, err = filepath.Abs(tmpDir); err != nil {
		return err
	}
	logFile := filepath.Join(tmpDir, "error.log")

	cmd := command{env: i.Env()}
	if i.needsBootstrap() {
		script, err := i.bootstrapScript()
		if err != nil {
			return err
		}
		cmd.argv, cmd.stdin = i.Argv("--bootstrap"), strings.NewReader(script)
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
	if err := os.Remove(filepath.Join(dataDir, "auto.cnf")); err != nil && !errors.Is(err, fs.ErrNotExist) {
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

// needsBootstrap reports whether the server lacks --initialize.
func (i *Install) needsBootstrap() bool {
	return i.Product == "mariadb" || strings.HasPrefix(i.Version, "5.5.") || strings.HasPrefix(i.Version, "5.6.")
}

// bootstrapScript returns the SQL that mysql_install_db would feed the server,
// less the help texts, the sys schema and the test database. That program
// itself needs a shell or Perl, and cannot start a server through a loader.
func (i *Install) bootstrapScript() (string, error) {
	// Without a socket user, MariaDB gives root an ordinary, empty password.
	script := "CREATE DATABASE IF NOT EXISTS mysql;\nUSE mysql;\nSET @auth_root_socket=NULL;\n"
	for _, part := range []string{"system_tables.sql", "performance_tables.sql", "system_tables_data.sql"} {
		path := i.findScript(part)
		if path == "" && part == "performance_tables.sql" {
			continue // MySQL has them among the system tables.
		}
		if path == "" {
			return "", badSpec("%s has no share directory with mysql_%s: name a complete base directory", i.seen(i.BaseDir), part)
		}
		sql, err := os.ReadFile(path)
		if err != nil {
			return "", err
		}
		script += string(sql) + "\n"
	}
	// The scripts also admit anonymous users, and root from more addresses.
	accounts := "user"
	if strings.Contains(script, "global_priv") {
		accounts = "global_priv"
	}
	return script +
		"DELETE FROM mysql." + accounts + " WHERE user = '' OR host <> 'localhost';\n" +
		"DELETE FROM mysql.proxies_priv WHERE host <> 'localhost';\n" +
		"DELETE FROM mysql.db WHERE user = '';\n", nil
}

func (i *Install) findScript(part string) string {
	// A build tree keeps them in scripts.
	for _, dir := range []string{i.shareDir, filepath.Join(i.BaseDir, "scripts")} {
		if path := firstFile(dir, "mariadb_"+part, "mysql_"+part); dir != "" && path != "" {
			return path
		}
	}
	return ""
}
