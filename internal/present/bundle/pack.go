package bundle

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"io"
	"io/fs"
	"os"
	"path"
	"time"

	"github.com/xachaos/xachaos/internal/reduce/repro"
)

// pack writes the files of dir as an archive with one folder. The manifest comes first, so that a reader can refuse early.
func pack(ctx context.Context, out io.Writer, dir, folder string, manifest Manifest) error {
	files := os.DirFS(dir)
	listed, err := listFiles(ctx, files)
	if err != nil {
		return err
	}
	manifest.Files = listed
	text, err := json.MarshalIndent(manifest, "", " ")
	if err != nil {
		return err
	}

	zipper := gzip.NewWriter(out)
	p := packer{archive: tar.NewWriter(zipper), folder: folder, now: time.Now()}
	if err := p.add(ctx, ManifestFile, int64(len(text)), bytes.NewReader(text)); err != nil {
		return err
	}
	for _, file := range manifest.Files {
		if err := p.addFile(ctx, files, file); err != nil {
			return err
		}
	}

	if err := p.archive.Close(); err != nil {
		return err
	}
	return zipper.Close()
}

// packer writes the entries of an archive.
type packer struct {
	archive *tar.Writer
	folder  string
	now     time.Time
	quota   quota
}

func (p *packer) addFile(ctx context.Context, files fs.FS, file File) error {
	content, err := files.Open(file.Path)
	if err != nil {
		return err
	}
	defer func() { _ = content.Close() }()
	return p.add(ctx, file.Path, file.Size, content)
}

func (p *packer) add(ctx context.Context, name string, size int64, content io.Reader) error {
	// The header has no owner: that would name the user.
	header := &tar.Header{
		Name:    path.Join(p.folder, name),
		Size:    size,
		Mode:    int64(modeOf(name)),
		ModTime: p.now,
	}
	if err := checkPath(header.Name); err != nil {
		return err
	}
	if err := p.quota.add(size); err != nil {
		return err
	}

	if err := p.archive.WriteHeader(header); err != nil {
		return err
	}
	_, err := io.Copy(p.archive, interruptible{ctx, content})
	return err
}

// modeOf makes a reproducer's script executable, and nothing else.
func modeOf(name string) fs.FileMode {
	if path.Base(name) == repro.ShellFile {
		return 0o755
	}
	return 0o644
}

// listFiles returns the manifest's entry for each file.
func listFiles(ctx context.Context, files fs.FS) ([]File, error) {
	var listed []File
	err := fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := files.Open(name)
		if err != nil {
			return err
		}
		defer func() { _ = content.Close() }()

		file, err := copySummed(io.Discard, interruptible{ctx, content}, name)
		if err != nil {
			return err
		}
		listed = append(listed, file)
		return nil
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
