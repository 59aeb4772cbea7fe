package bundle

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/xachaos/xachaos/internal/badinput"
)

type member struct {
	tar.Header
	content string
}

func plainFile(name, content string) member {
	return member{tar.Header{Name: name, Typeflag: tar.TypeReg, Size: int64(len(content))}, content}
}

// manifestOf lists one file, a, that holds "text".
func manifestOf(t *testing.T, format int, more ...File) member {
	t.Helper()
	file, err := copySummed(io.Discard, strings.NewReader("text"), "a")
	must(t, err)
	text, err := json.Marshal(Manifest{Format: format, Files: append(more, file)})
	must(t, err)
	return plainFile("b/"+ManifestFile, string(text))
}

// archiveOf writes the members as they are. The last one's header may promise more than it has.
func archiveOf(t *testing.T, members ...member) string {
	t.Helper()
	var archive bytes.Buffer
	zipper, err := gzip.NewWriterLevel(&archive, gzip.BestSpeed)
	must(t, err)
	w := tar.NewWriter(zipper)
	for _, m := range members {
		must(t, w.WriteHeader(&m.Header))
		_, err := io.WriteString(w, m.content)
		must(t, err)
	}
	_ = w.Close() // it fails after such a promise
	must(t, zipper.Close())
	return archive.String()
}

func TestUnpackRefuses(t *testing.T) {
	manifest, a, outside := manifestOf(t, Format), plainFile("b/a", "text"), t.TempDir()
	good := archiveOf(t, manifest, a)
	folders := make([]member, maxFiles+1)
	for i := range folders {
		folders[i].Header = tar.Header{Name: fmt.Sprintf("b/%d/", i), Typeflag: tar.TypeDir}
	}
	for name, test := range map[string]struct{ archive, want string }{
		"a path upward":        {archiveOf(t, manifest, plainFile("b/../../escaped", "x")), "leaves the archive's folder"},
		"an absolute path":     {archiveOf(t, plainFile(filepath.Join(outside, "escaped"), "x")), "leaves the archive's folder"},
		"a Windows path":       {archiveOf(t, plainFile(`b/..\..\escaped`, "x")), "leaves the archive's folder"},
		"a second folder":      {archiveOf(t, manifest, a, plainFile("c/a", "x")), "outside the one folder"},
		"a symbolic link":      {archiveOf(t, member{Header: tar.Header{Name: "b/l", Typeflag: tar.TypeSymlink, Linkname: outside}}, plainFile("b/l/escaped", "x")), "is a link"},
		"a hard link":          {archiveOf(t, member{Header: tar.Header{Name: "b/l", Typeflag: tar.TypeLink, Linkname: "../x"}}), "is a link"},
		"a pipe":               {archiveOf(t, member{Header: tar.Header{Name: "b/p", Typeflag: tar.TypeFifo}}), "special file"},
		"a huge file":          {archiveOf(t, manifest, member{Header: tar.Header{Name: "b/a", Size: maxBytes}}), "past the limit of 1024 MiB"},
		"a huge promise":       {archiveOf(t, manifestOf(t, Format, File{Size: maxBytes})), "past the limit of 1024 MiB"},
		"a huge manifest":      {archiveOf(t, member{Header: tar.Header{Name: "b/" + ManifestFile, Size: maxManifestSize + 1}}), "past the limit of 16 MiB"},
		"too many entries":     {archiveOf(t, folders...), "past the limit of 50000 files"},
		"too deep a path":      {archiveOf(t, plainFile(strings.Repeat("b/", 20)+"a", "x")), "8 levels"},
		"too long a name":      {archiveOf(t, plainFile("b/"+strings.Repeat("a", 300), "x")), "255 bytes"},
		"a changed file":       {archiveOf(t, manifest, plainFile("b/a", "next")), `"a" does not match its checksum`},
		"a missing file":       {archiveOf(t, manifest), `"a" is missing`},
		"an added file":        {archiveOf(t, manifest, a, plainFile("b/z", "")), `"z" has no checksum`},
		"a file twice":         {archiveOf(t, manifest, a, a), `"a" twice`},
		"a file as a folder":   {archiveOf(t, manifest, a, plainFile("b/a/c", "")), `"a" twice`},
		"a second manifest":    {archiveOf(t, manifest, a, manifest), "twice"},
		"no manifest":          {archiveOf(t, a), "has no bundle.json"},
		"a newer format":       {archiveOf(t, manifestOf(t, Format+1), a), "use a newer release"},
		"half an archive":      {good[:len(good)/2], "damaged or cut short"},
		"a wrong gzip trailer": {good[:len(good)-8] + "\x00\x00\x00\x00" + good[len(good)-4:], "damaged or cut short"},
		"no archive":           {"text", "neither a directory nor an archive"},
	} {
		t.Run(name, func(t *testing.T) {
			top := t.TempDir()
			archive, dir := filepath.Join(top, "archive"), filepath.Join(top, "in", "here")
			write(t, archive, test.archive)
			must(t, os.MkdirAll(dir, 0o755))
			if _, err := Unpack(t.Context(), archive, dir); !badinput.Is(err) || !strings.Contains(err.Error(), test.want) {
				t.Errorf("got %v, want a refusal with %q", err, test.want)
			}
			must(t, os.RemoveAll(dir))
			if files := len(contents(t, top)) + len(contents(t, outside)); files != 1 {
				t.Errorf("%d files were written outside the directory", files-1)
			}
		})
	}
}

func TestUnpackTakesWhatTarRepacked(t *testing.T) {
	archive := filepath.Join(t.TempDir(), "archive")
	write(t, archive, archiveOf(t, member{Header: tar.Header{Name: "b/", Typeflag: tar.TypeDir}}, plainFile("b/a", "text"), manifestOf(t, Format)))
	if files := contents(t, unpacked(t, archive)); len(files) != 1 || files["a"] != "text" {
		t.Errorf("got %v", files)
	}
}
