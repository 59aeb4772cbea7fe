package provision

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"

	"github.com/xachaos/xachaos/internal/testing/need"
)

type member struct {
	kind       byte
	name, body string // body is a link's target
}

var fakeTree = []member{
	{tar.TypeDir, "./", ""},
	{tar.TypeReg, "mysql-8.4.2/bin/mysqld-real", fakeServer("8.4.2")},
	{tar.TypeLink, "mysql-8.4.2/bin/mysqld", "mysql-8.4.2/bin/mysqld-real"},
	{tar.TypeReg, "mysql-8.4.2/lib/private/plugin/a.so", "plugin"},
	{tar.TypeSymlink, "mysql-8.4.2/lib/plugin", "../lib/private/plugin"},
	{tar.TypeSymlink, "mysql-8.4.2/my.cnf", "/etc/alternatives/my.cnf"},
	{tar.TypeFifo, "mysql-8.4.2/pipe", ""},
}

// archive returns a tarball, compressed as suffix says.
func archive(t *testing.T, suffix string, members []member) string {
	t.Helper()
	var plain, packed bytes.Buffer
	writer := tar.NewWriter(&plain)
	for _, m := range members {
		header, content := &tar.Header{Typeflag: m.kind, Name: m.name, Mode: 0o4755, Linkname: m.body}, ""
		if m.kind == tar.TypeReg {
			header.Linkname, header.Size, content = "", int64(len(m.body)), m.body
		}
		err := writer.WriteHeader(header)
		if err == nil {
			_, err = io.WriteString(writer, content)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	err := writer.Close()
	var compressor io.WriteCloser
	switch filepath.Ext(suffix) {
	case ".tar":
		return plain.String()
	case ".xz", ".txz":
		compressor, err = xz.NewWriter(&packed)
	case ".zst":
		compressor, err = zstd.NewWriter(&packed)
	default:
		compressor = gzip.NewWriter(&packed)
	}
	if err != nil {
		t.Fatal(err)
	}
	_, err = plain.WriteTo(compressor)
	if err := errors.Join(err, compressor.Close()); err != nil {
		t.Fatal(err)
	}
	return packed.String()
}

func TestTarballFormats(t *testing.T) {
	emptyCache(t)
	for _, suffix := range tarSuffixes {
		path := writeFile(t, filepath.Join(t.TempDir(), "server"+suffix), archive(t, suffix, fakeTree), 0o644)
		install := mustResolve(t, path)
		if install.Name != path || install.Version != "8.4.2" || !isFile(filepath.Join(install.PluginDir, "a.so")) {
			t.Errorf("%s: got %+v", suffix, install)
		}
		if info, err := os.Stat(install.Binary); err != nil || info.Mode()&os.ModeSetuid != 0 {
			t.Errorf("%s: binary is %v, %v", suffix, info, err)
		}
		for _, name := range []string{"my.cnf", "pipe"} {
			if _, err := os.Lstat(filepath.Join(install.BaseDir, name)); err == nil {
				t.Errorf("%s: %s was unpacked", suffix, name)
			}
		}
		if _, err := Resolve(t.Context(), path, func(line string) { t.Errorf("a second use said: %s", line) }); err != nil {
			t.Error(err)
		}
	}
}

func TestReplacedTarballIsUnpackedAgain(t *testing.T) {
	emptyCache(t)
	path := filepath.Join(t.TempDir(), "server.tar")
	mustResolve(t, writeFile(t, path, archive(t, ".tar", fakeTree), 0o644))
	writeFile(t, path, archive(t, ".tar", []member{{tar.TypeReg, "bin/mysqld", fakeServer("8.4.3")}}), 0o644)
	if got := mustResolve(t, path).Version; got != "8.4.3" {
		t.Errorf("got version %s from the new tarball", got)
	}
}

func TestRealServerRunsFromATarball(t *testing.T) {
	need.Servers(t)
	path := filepath.Join(t.TempDir(), "mariadb.tar")
	root := filepath.Dir(mustResolve(t, "mariadb-10.11").BaseDir)
	if output, err := (command{argv: []string{"tar", "-cf", path, "-C", filepath.Dir(root), filepath.Base(root)}}).run(t.Context()); err != nil {
		t.Fatal(err, output)
	}
	emptyCache(t)
	if got := query(t, start(t, mustResolve(t, path)), "SELECT VERSION()"); !strings.HasPrefix(got, "10.11.") {
		t.Errorf("got version %s", got)
	}
}

func TestEscapingTarballsAreRefused(t *testing.T) {
	outside := t.TempDir()
	victim := writeFile(t, filepath.Join(outside, "victim"), "intact", 0o644)
	for name, members := range map[string][]member{
		"dot-dot":               {{tar.TypeReg, "../victim", "x"}},
		"dot-dot inside":        {{tar.TypeReg, "a/../../victim", "x"}},
		"absolute":              {{tar.TypeReg, victim, "x"}},
		"relative link":         {{tar.TypeSymlink, "out", ".."}},
		"through absolute link": {{tar.TypeSymlink, "out", outside}, {tar.TypeReg, "out/victim", "x"}},
		"onto absolute link":    {{tar.TypeSymlink, "out", victim}, {tar.TypeReg, "out", "x"}},
		"hard link":             {{tar.TypeLink, "out", "../victim"}, {tar.TypeReg, "out", "x"}},
		"chain":                 {{tar.TypeSymlink, "out", "here/.."}, {tar.TypeSymlink, "here", "."}},
		"through chain":         {{tar.TypeSymlink, "here", "."}, {tar.TypeSymlink, "here/out", ".."}, {tar.TypeReg, "out/victim", "x"}},
		"relocated link":        {{tar.TypeSymlink, "a/up", ".."}, {tar.TypeLink, "out", "a/up"}},
	} {
		t.Run(name, func(t *testing.T) {
			path := writeFile(t, filepath.Join(t.TempDir(), "evil.tar"), archive(t, ".tar", members), 0o644)
			dir, err := os.MkdirTemp(outside, "root") //nolint:usetesting // It must lie beside the victim.
			if err != nil {
				t.Fatal(err)
			}
			wantError(t, untar(t.Context(), path, dir, defaultLimits), ErrBadSpec, "escapes")
			if data, err := os.ReadFile(victim); string(data) != "intact" {
				t.Errorf("the file outside now holds %q, %v", data, err)
			}
		})
	}
}

func TestTarballLimits(t *testing.T) {
	members := []member{{tar.TypeReg, "a", "12345"}, {tar.TypeReg, "b", "67890"}}
	path := writeFile(t, filepath.Join(t.TempDir(), "big.tgz"), archive(t, ".tgz", members), 0o644)
	if err := untar(t.Context(), path, t.TempDir(), tarLimits{bytes: 10, entries: 2}); err != nil {
		t.Error(err)
	}
	for _, limits := range []tarLimits{{bytes: 9, entries: 2}, {bytes: 10, entries: 1}} {
		wantError(t, untar(t.Context(), path, t.TempDir(), limits), ErrBadSpec, "passes the limit")
	}
}

func TestDamagedTarballIsNotCached(t *testing.T) {
	cache := emptyCache(t)
	whole := archive(t, ".tgz", fakeTree)
	for _, damaged := range []string{whole[:len(whole)/2], whole[:len(whole)-8] + "bad crc!"} {
		_, err := Resolve(t.Context(), writeFile(t, filepath.Join(t.TempDir(), "cut.tgz"), damaged, 0o644), nil)
		wantError(t, err, ErrBadSpec, "not a usable tarball")
	}
	if left, _ := filepath.Glob(filepath.Join(cache, "tarballs", "*", "*")); len(left) > 0 {
		t.Errorf("left %v", left)
	}
}
