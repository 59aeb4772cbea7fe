package bundle

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"os"
	"path"
	"time"

	"github.com/xachaos/xachaos/internal/reduce/repro"
)

// pack writes the files of dir as an archive with one folder. The manifest comes first, so that a reader can refuse early.
func pack(ctx context.Context, out io.Writer, dir, folder string, manifest Manifest) (err error) {
	files := os.DirFS(dir)
	if manifest.Files, err = list(ctx, files); err != nil {
		return err
	}
	text, err := json.MarshalIndent(manifest, "", " ")
	if err != nil {
		return err
	}
	var allowed allowance
	zipper := gzip.NewWriter(out)
	archive, now := tar.NewWriter(zipper), time.Now()
	// A header has no owner: that would name the user.
	add := func(name string, size int64, content io.Reader) error {
		header := &tar.Header{Name: path.Join(folder, name), Size: size, Mode: int64(modeOf(name)), ModTime: now}
		if err := errors.Join(checkPath(header.Name), allowed.take(size)); err != nil {
			return err
		}
		if err := archive.WriteHeader(header); err != nil {
			return err
		}
		_, err := io.Copy(archive, interruptible{ctx, content})
		return err
	}
	if err := add(ManifestFile, int64(len(text)), bytes.NewReader(text)); err != nil {
		return err
	}
	for _, listed := range manifest.Files {
		file, err := files.Open(listed.Path)
		if err != nil {
			return err
		}
		if err := errors.Join(add(listed.Path, listed.Size, file), file.Close()); err != nil {
			return err
		}
	}
	return errors.Join(archive.Close(), zipper.Close())
}

func modeOf(name string) fs.FileMode {
	if path.Base(name) == repro.ShellFile {
		return 0o755
	}
	return 0o644
}

func list(ctx context.Context, files fs.FS) (listed []File, err error) {
	err = fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := files.Open(name)
		if err != nil {
			return err
		}
		file, err := copySummed(io.Discard, interruptible{ctx, content}, name)
		listed = append(listed, file)
		return errors.Join(err, content.Close())
	})
	return listed, err
}

// copySummed copies a file's content, and returns its entry for the manifest.
func copySummed(out io.Writer, content io.Reader, name string) (File, error) {
	hash := sha256.New()
	size, err := io.Copy(io.MultiWriter(out, hash), content)
	return File{Path: name, Size: size, SHA256: hex.EncodeToString(hash.Sum(nil))}, err
}

// interruptible stops reading once its context ends.
type interruptible struct {
	ctx    context.Context
	reader io.Reader
}

func (r interruptible) Read(p []byte) (int, error) {
	if err := r.ctx.Err(); err != nil {
		return 0, err
	}
	return r.reader.Read(p)
}
