package provision

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// downloads is a script that leaves what a conda program does: the archive, and its content beside it.
// It notes its arguments and the settings in its root prefix.
const downloads = `#!/bin/sh
PATH=/usr/bin:/bin
echo "$*" > "$NOTES"
cat "$MAMBA_ROOT_PREFIX/.condarc" >> "$NOTES"
mkdir -p "$CONDA_PKGS_DIRS/channel/mysql-5.7.1-b0/bin" && cd "$CONDA_PKGS_DIRS/channel" || exit 1
printf archive > mysql-5.7.1-b0.tar.bz2
cp "$SERVER" mysql-5.7.1-b0/bin/mysqld
`

// fakeConda makes a script the only program on PATH. It returns the package that downloads supplies, and the file of its notes.
func fakeConda(t *testing.T, program, script string) (p condaPackage, notes string) {
	t.Helper()
	dir := t.TempDir()
	notes = filepath.Join(dir, "notes")
	writeFile(t, filepath.Join(dir, "bin", program), script, 0o755)
	t.Setenv("PATH", filepath.Join(dir, "bin"))
	t.Setenv("HOME", dir)
	t.Setenv("MAMBA_ROOT_PREFIX", "")
	t.Setenv("NOTES", notes)
	t.Setenv("SERVER", writeFile(t, filepath.Join(dir, "server"), fakeServer("5.7.1"), 0o755))
	sum := fmt.Sprintf("%x", sha256.Sum256([]byte("archive")))
	return condaPackage{name: "mysql", version: "5.7.1", build: "b0", sha256: sum}, notes
}

// condaFirst is a server with the supplies of mysql-5.7.
func condaFirst(p condaPackage) knownServer {
	return knownServer{name: "mysql-5.7", supplies: []supply{
		{"from conda-forge", p},
		{"from npm", &fakeOrigin{version: "5.7.2"}},
	}}
}

func TestCondaIsAskedForThePinnedBuildWithTheUsersSettings(t *testing.T) {
	for _, program := range condaPrograms {
		t.Run(program, func(t *testing.T) {
			emptyCache(t)
			p, notes := fakeConda(t, program, downloads)
			usersRoot := t.TempDir()
			writeFile(t, filepath.Join(usersRoot, ".condarc"), "channel_alias: file:///mirror\n", 0o644)
			t.Setenv("MAMBA_ROOT_PREFIX", usersRoot)

			if _, err := serverFrom("mysql-5.7", p).resolve(t.Context(), nil); err != nil {
				t.Fatal(err)
			}
			const want = "--override-channels -c conda-forge mysql=5.7.1=b0\nchannel_alias: file:///mirror\n"
			if got, _ := os.ReadFile(notes); !strings.HasSuffix(string(got), want) {
				t.Errorf("the program saw %q, want it to end in %q", got, want)
			}
			if files, _ := os.ReadDir(usersRoot); len(files) != 1 {
				t.Errorf("the user's root prefix now holds %v", files)
			}
		})
	}
}

func TestChoiceOfSupply(t *testing.T) {
	for name, test := range map[string]struct {
		program, script string
		// What is listed before the fetch and after it, and what the progress lines say.
		before, after, says string
	}{
		"conda works": {
			program: "conda", script: downloads,
			before: "from conda-forge", after: "from conda-forge", says: "fetched mysql-5.7: version 5.7.1",
		},
		"no conda": {
			program: "other", script: downloads,
			before: "from npm", after: "from npm", says: "fetched mysql-5.7: version 5.7.2",
		},
		"no channel": {
			program: "conda", script: "#!/bin/sh\necho no route; exit 1\n",
			before: "from conda-forge", after: "from npm", says: "no route",
		},
		"no archive": {
			program: "conda", script: "#!/bin/sh\n",
			before: "from conda-forge", after: "from npm", says: "nothing to verify",
		},
		"another archive": {
			program: "conda", script: downloads + "echo more >> mysql-5.7.1-b0.tar.bz2\n",
			before: "from conda-forge", after: "from npm", says: "instead of the pinned",
		},
		"a server that does not run": {
			program: "conda", script: downloads + "echo 'exit 1' >> mysql-5.7.1-b0/bin/mysqld\n",
			before: "from conda-forge", after: "from npm", says: "does not work here",
		},
	} {
		t.Run(name, func(t *testing.T) {
			emptyCache(t)
			p, _ := fakeConda(t, test.program, test.script)
			server := condaFirst(p)
			if got := server.describe(); got.Description != test.before || got.Unavailable != "" {
				t.Errorf("before the fetch: got %+v, want %s", got, test.before)
			}

			var progress string
			_, err := server.resolve(t.Context(), func(line string) { progress += line + "\n" })
			if err != nil {
				t.Fatal(err)
			}
			if !strings.Contains(progress, test.says) || !strings.Contains(progress, "fetching mysql-5.7 ("+test.after+")") {
				t.Errorf("the progress lacks %q or %q:\n%s", test.says, test.after, progress)
			}
			if got := server.describe(); got.Description != test.after || !got.Cached {
				t.Errorf("after the fetch: got %+v, want %s", got, test.after)
			}
		})
	}
}

func TestServerCachedByAnEarlierReleaseIsKept(t *testing.T) {
	dir := filepath.Join(emptyCache(t), "servers", "mysql-5.7")
	binary := fakeServer("5.7.2")
	writeFile(t, filepath.Join(dir, "mysqld"), binary, 0o755)
	writeFile(t, filepath.Join(dir, manifestFile),
		fmt.Sprintf(`{"format": 1, "file": "mysqld", "banner": "Ver 5.7.2", "size": %d}`, len(binary)), 0o644)
	p, notes := fakeConda(t, "micromamba", downloads)
	server := condaFirst(p)

	install, err := server.resolve(t.Context(), nil)
	if err != nil {
		t.Fatal(err)
	}
	if install.Version != "5.7.2" || isFile(notes) {
		t.Errorf("got version %s; conda was run: %t", install.Version, isFile(notes))
	}
	if got := server.describe().Description; got != "from npm" {
		t.Errorf("it is listed as %s", got)
	}
}
