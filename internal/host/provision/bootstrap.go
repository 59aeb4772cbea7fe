package provision

import (
	"os"
	"path/filepath"
	"strings"
)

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
			return "", badSpec("%s has no share directory with mysql_%s: name a complete base directory", i.serverPath(i.BaseDir), part)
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

// findScript returns the file of one part of the bootstrap SQL, or "".
func (i *Install) findScript(part string) string {
	// A build tree keeps them in scripts.
	for _, dir := range []string{i.shareDir, filepath.Join(i.BaseDir, "scripts")} {
		if dir == "" {
			continue
		}
		if path := firstFile(dir, "mariadb_"+part, "mysql_"+part); path != "" {
			return path
		}
	}
	return ""
}
