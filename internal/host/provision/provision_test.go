package provision

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/xachaos/xachaos/internal/testing/need"
)

// fakeServer answers --version as a server of that version would.
func fakeServer(version string) string {
	return "#!/bin/sh\necho \"$0  Ver " + version + " for Linux on x86_64 (Source distribution)\"\n"
}

func writeFile(t *testing.T, path, text string, mode os.FileMode) string {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(text), mode); err != nil {
		t.Fatal(err)
	}
	return path
}

// emptyCache gives the test a cache of its own.
func emptyCache(t *testing.T) string {
	t.Helper()
	dir := filepath.Join(t.TempDir(), "a cache")
	t.Setenv("XACHAOS_CACHE", dir)
	return dir
}

func wantError(t *testing.T, err, class error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Fatalf("got error %v, want one that says %q", err, text)
	}
	for _, c := range []error{ErrBadSpec, ErrUnavailable} {
		if errors.Is(err, c) != errors.Is(class, c) {
			t.Errorf("errors.Is(%v, %q) = %t", err, c, errors.Is(err, c))
		}
	}
}

func TestPathFormsFindTheSameServer(t *testing.T) {
	for _, name := range knownNames() {
		want := mustResolve(t, name)
		link := filepath.Join(t.TempDir(), "server")
		if err := os.Symlink(want.Binary, link); err != nil {
			t.Fatal(err)
		}
		for _, spec := range []string{want.Binary, want.BaseDir, filepath.Dir(want.BaseDir), link} {
			got := mustResolve(t, spec)
			if got.Name != spec || got.ID() != want.ID() || got.Banner != want.Banner ||
				!slices.Equal(got.Argv(), want.Argv()) || !slices.Equal(got.Env(), want.Env()) {
				t.Errorf("%s:\n got %+v\nwant %+v", spec, got, want)
			}
		}
	}
}

func TestBadSpecs(t *testing.T) {
	emptyCache(t)
	t.Chdir(t.TempDir())
	writeFile(t, "notes.txt", "text", 0o644)
	writeFile(t, "notes.tar.gz", "text", 0o644)
	writeFile(t, "hello", "#!/bin/sh\necho hello\n", 0o755)
	writeFile(t, "client", fakeServer("8.4.2"), 0o755)
	writeFile(t, "mysqld_safe", "#!/bin/sh\ntouch started\n", 0o755)
	writeFile(t, "broken/bin/mysqld", "#!/bin/sh\necho no luck >&2; exit 1\n", 0o755)
	writeFile(t, "docs/README", "", 0o644)
	writeFile(t, "two/a/bin/mysqld", fakeServer("8.4.2"), 0o755)
	writeFile(t, "two/b/bin/mysqld", fakeServer("8.4.3"), 0o755)
	for spec, text := range map[string]string{
		"mysql-57":     `unknown server "mysql-57": did you mean "mysql-5.7"?`,
		"mariadb-1011": `did you mean "mariadb-10.11"?`,
		"no/mysqld":    `server "no/mysqld": no such file`,
		"missing.tgz":  "no such file",
		"notes.txt":    "neither executable nor a tarball",
		"notes.txt/x":  "not a directory",
		"notes.tar.gz": "not a usable tarball",
		"hello":        "names no MySQL or MariaDB version",
		"client":       "a client or a tool",
		"mysqld_safe":  "start script",
		"broken":       "no luck",
		"docs":         "holds no mysqld or mariadbd",
		"two":          "several servers (a, b)",
		os.DevNull:     "neither a file nor a directory",
	} {
		t.Run(spec, func(t *testing.T) {
			_, err := Resolve(t.Context(), spec, nil)
			wantError(t, err, ErrBadSpec, text)
		})
	}
	if isFile("started") {
		t.Error("a start script was run")
	}
}

func TestBanners(t *testing.T) {
	for banner, want := range map[string]string{
		"Ver 5.6.24 for linux-glibc2.5 on x86_64 (MySQL Community Server (GPL))":      "mysql 5.6.24",
		"Ver 8.0.36-28 for Linux on x86_64 (Percona Server (GPL), Release 28)":        "mysql 8.0.36",
		"Ver 10.11.19-MariaDB-0+deb12u1 for debian-linux-gnu on x86_64 (Debian 12)":   "mariadb 10.11.19",
		"Ver 8.4.2-debug for macos14 on arm64 (Source distribution)":                  "mysql 8.4.2",
		"Ver 11.4.3-MariaDB-debug for linux-systemd on x86_64 (MariaDB Server build)": "mariadb 11.4.3",
	} {
		// The path says nothing about the product.
		path := filepath.Join(t.TempDir(), "not mariadb", "mysqld")
		got := mustResolve(t, writeFile(t, path, "#!/bin/sh\necho \"$0  "+banner+"\"\n", 0o755))
		if got.Product+" "+got.Version != want || got.Banner != banner {
			t.Errorf("got %+v, want %s", got, want)
		}
	}
}

func TestRenamedServerIsToldFromAClient(t *testing.T) {
	for _, name := range []string{"mysql-5.7", "mysql-9", "mariadb-11"} {
		install := mustResolve(t, name)
		if help, _ := probe(t.Context(), install.launcher, install.Binary, "--help"); !serverHelpPattern.MatchString(help) {
			t.Errorf("%s would pass for a client under another name:\n%s", name, help)
		}
	}
	_, err := Resolve(t.Context(), filepath.Join(mustResolve(t, "mysql-9").BaseDir, "bin", "mysqlbinlog"), nil)
	wantError(t, err, ErrBadSpec, "a client or a tool")
}

func TestIDFollowsTheBinary(t *testing.T) {
	path := writeFile(t, filepath.Join(t.TempDir(), "mysqld"), fakeServer("8.4.2"), 0o755)
	before := mustResolve(t, path).ID()
	if err := os.Chtimes(path, time.Time{}, time.Now().Add(time.Second)); err != nil {
		t.Fatal(err)
	}
	if after := mustResolve(t, path).ID(); after == before {
		t.Errorf("a rebuilt binary kept the ID %s", after)
	}
}

func TestEnvLeaksNoSettings(t *testing.T) {
	for _, name := range []string{"MYSQL_PWD", "MYSQL_HOME", "MYSQL_TCP_PORT", "NOTIFY_SOCKET"} {
		t.Setenv(name, "leaked")
	}
	for _, name := range []string{"mysql-5.7", "mysql-9"} {
		if env := strings.Join(mustResolve(t, name).Env(), " "); strings.Contains(env, "leaked") {
			t.Errorf("%s: %s", name, env)
		}
	}
}

func TestDefaultServer(t *testing.T) {
	emptyCache(t)
	bin := t.TempDir()
	t.Setenv("PATH", bin)
	t.Setenv("npm_config_registry", "")
	replace(t, &installDirs, nil)

	_, err := Resolve(t.Context(), "", nil)
	wantError(t, err, ErrUnavailable, "server mysql-9: ")

	for _, step := range []struct{ name, version string }{{"mysql-5.7", "5.7.1"}, {"mysql-9", "9.0.1"}} {
		server := serverFrom(step.name, &fakeOrigin{version: step.version})
		if _, err := server.resolve(t.Context(), nil); err != nil {
			t.Fatal(err)
		}
		if got := mustResolve(t, "").Name; got != step.name {
			t.Errorf("got %s, want the cached %s", got, step.name)
		}
	}

	writeFile(t, filepath.Join(bin, "mariadbd"), "#!/bin/sh\nexit 1\n", 0o755)
	working := writeFile(t, filepath.Join(bin, "mysqld"), fakeServer("8.4.2"), 0o755)
	for _, spec := range []string{"", "mysqld"} {
		if got := mustResolve(t, spec).Name; got != working {
			t.Errorf("%q gave %s, want the installed %s", spec, got, working)
		}
	}
}

func replace[T any](t *testing.T, variable *T, value T) {
	t.Helper()
	old := *variable
	*variable = value
	t.Cleanup(func() { *variable = old })
}

func TestTools(t *testing.T) {
	need.Servers(t)
	for name := range toolPackages {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			mustResolve(t, "mysql-9") // It brings mysqlbinlog, which spares a second download.
			tool, err := ResolveTool(t.Context(), name, func(line string) { t.Log(line) })
			if err != nil {
				t.Fatal(err)
			}
			output, err := command{argv: append(tool.Argv, "--no-defaults", "--version"), env: tool.Env}.run(t.Context())
			if err != nil || !strings.Contains(output, "/"+name+" ") || strings.Count(output, "\n") != 1 {
				t.Errorf("%v: %s", err, output)
			}
		})
	}
	_, err := ResolveTool(t.Context(), "mysqlbinlg", nil)
	wantError(t, err, ErrBadSpec, `did you mean "mysqlbinlog"?`)
}
