package provision

import (
	"archive/tar"
	"context"
	"debug/elf"
	"errors"
	"io"
	"slices"
	"testing"
	"testing/fstest"

	"github.com/google/go-cmp/cmp"
)

// fakeImage holds files that all begin like a program, and answers every command with its banner.
type fakeImage struct {
	files  []string
	banner string
	err    error
}

func (fakeImage) ID() string       { return "fake" }
func (fakeImage) RunsAsRoot() bool { return false }

func (f fakeImage) Export(_ context.Context, w io.Writer) error {
	tree := fstest.MapFS{"etc/mysqld": {Data: []byte("#!/bin/sh\n")}}
	for _, name := range f.files {
		tree[name] = &fstest.MapFile{Data: []byte(elf.ELFMAG)}
	}
	archive := tar.NewWriter(w)
	return errors.Join(archive.AddFS(tree), archive.Close())
}

func (f fakeImage) Run(context.Context, []string, io.Reader, ...string) (string, error) {
	return f.banner, f.err
}

func TestImageLayouts(t *testing.T) {
	for name, test := range map[string]struct {
		image fakeImage
		argv  []string
	}{
		"rpm": {
			fakeImage{banner: "mysqld  Ver 8.4.3 for Linux", files: []string{
				"usr/sbin/mysqld-debug", "usr/sbin/mysqld", "usr/lib64/mysql/plugin/a.so",
				"usr/share/mysql-8.4/english/errmsg.sys", "usr/share/mysql-8.4/charsets/Index.xml",
			}},
			[]string{
				"/usr/sbin/mysqld", "--basedir=/usr", "--lc-messages-dir=/usr/share/mysql-8.4",
				"--character-sets-dir=/usr/share/mysql-8.4/charsets", "--plugin-dir=/usr/lib64/mysql/plugin",
			},
		},
		"at the root": {
			fakeImage{banner: "mariadbd  Ver 11.4.2-MariaDB", files: []string{"bin/mariadbd", "old/bin/mariadbd", "share/english/errmsg.sys"}},
			[]string{"/bin/mariadbd", "--basedir=/", "--lc-messages-dir=/share"},
		},
		"bare": {fakeImage{banner: "mysqld  Ver 5.7.44", files: []string{"opt/db/mysqld"}}, []string{"/opt/db/mysqld"}},
	} {
		t.Run(name, func(t *testing.T) {
			emptyCache(t)
			install, err := FromImage(t.Context(), name, test.image, nil)
			if err != nil {
				t.Fatal(err)
			}
			if diff := cmp.Diff(slices.Insert(test.argv, 1, "--no-defaults"), install.Argv()); diff != "" {
				t.Error(diff)
			}
			if !isFile(install.Binary) {
				t.Errorf("%s is not on this host", install.Binary)
			}
		})
	}
}

func TestImageWithoutAWorkingServer(t *testing.T) {
	emptyCache(t)
	server := []string{"usr/sbin/mysqld"}
	for text, image := range map[string]fakeImage{
		"holds no mysqld":        {files: []string{"usr/bin/mysql"}},
		"names no MySQL":         {files: server, banner: "hello"},
		"libaio.so.1 is missing": {files: server, banner: "libaio.so.1 is missing", err: ErrExit},
	} {
		_, err := FromImage(t.Context(), "image", image, nil)
		wantError(t, err, ErrBadSpec, text)
	}
}
