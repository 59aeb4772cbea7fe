package bundle

import (
	"archive/tar"
	"bufio"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
)

// maxOverhead bounds what an archive may spend on headers and padding, which no file's size accounts for.
const maxOverhead = 2048 * maxFiles

// Unpack writes the files of an archive, but for its manifest, into the existing
// directory dir, and verifies them. After an error, dir may hold some of them.
func Unpack(ctx context.Context, archive, dir string) (*Manifest, error) {
	file, err := os.Open(archive)
	if err != nil {
		return nil, badinput.Mark(err)
	}
	defer func() { _ = file.Close() }()
	unzipped, err := gzip.NewReader(bufio.NewReader(file))
	if err != nil {
		return nil, badinput.Errorf("%s is neither a directory nor an archive that `xachaos bundle` made", archive)
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, err
	}
	defer func() { _ = root.Close() }()

	u := &unpacker{
		root:   root,
		stream: &io.LimitedReader{R: interruptible{ctx, unzipped}, N: maxOverhead},
		seen:   map[string]File{},
	}
	err = u.unpack()
	switch {
	case err == nil:
		return u.manifest, nil
	case ctx.Err() != nil, isWriteError(err):
		return nil, fmt.Errorf("unpack %s: %w", archive, err)
	default:
		return nil, badinput.Errorf("%s is refused: %w", archive, err)
	}
}

// isWriteError tells a failure of the local disk from a fault of the archive.
func isWriteError(err error) bool {
	_, ok := errors.AsType[*fs.PathError](err)
	return ok
}

type unpacker struct {
	root     *os.Root
	stream   *io.LimitedReader // its limit is raised by the size of each file that is within the quota
	quota    quota
	folder   string // the one folder of the archive, from its first entry
	manifest *Manifest
	seen     map[string]File // the files written so far, by path
}

// unpack writes each entry, and then holds them against the manifest.
func (u *unpacker) unpack() error {
	archive := tar.NewReader(u.stream)
	for {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		// An insecure path is refused by entry, which says why.
		if err != nil && !errors.Is(err, tar.ErrInsecurePath) {
			return u.damaged(err)
		}
		if err := u.entry(header, archive); err != nil {
			return err
		}
	}

	// gzip's own checksum is at its very end.
	_, err := io.Copy(io.Discard, u.stream)
	if err != nil || u.stream.N == 0 {
		return u.damaged(err)
	}
	return u.verify()
}

// damaged explains a failed read, which may only mean that the stream has reached its limit.
func (u *unpacker) damaged(err error) error {
	if u.stream.N == 0 {
		return fmt.Errorf("its headers and padding are %w of %d MiB", errOverLimit, maxOverhead>>20)
	}
	return fmt.Errorf("it is damaged or cut short (%w)", err)
}

// entry checks one entry of the archive, and writes it if it is a file.
func (u *unpacker) entry(header *tar.Header, content io.Reader) error {
	fullName := strings.TrimSuffix(header.Name, "/")
	if err := checkPath(fullName); err != nil {
		return err
	}
	if header.Typeflag != tar.TypeReg && header.Typeflag != tar.TypeDir {
		return fmt.Errorf("%q is a link or a special file, which could leave the archive's folder", header.Name)
	}
	if err := u.quota.add(header.Size); err != nil {
		return fmt.Errorf("with %q it is %w", header.Name, err)
	}

	folder, name, _ := strings.Cut(fullName, "/")
	if u.folder == "" {
		u.folder = folder
	}
	fileAtTop := name == "" && header.Typeflag == tar.TypeReg
	if folder != u.folder || fileAtTop {
		return fmt.Errorf("%q is outside the one folder that a bundle has", header.Name)
	}
	if header.Typeflag == tar.TypeDir {
		return nil
	}
	if err := u.checkUnused(name); err != nil {
		return err
	}

	u.stream.N += header.Size
	if name == ManifestFile {
		return u.readManifest(header.Size, content)
	}
	return u.write(name, content)
}

// checkUnused fails if an earlier file has this name, or that of a folder above it.
func (u *unpacker) checkUnused(name string) error {
	for ; name != "."; name = path.Dir(name) {
		_, isFile := u.seen[name]
		isManifest := name == ManifestFile && u.manifest != nil
		if isFile || isManifest {
			return fmt.Errorf("it holds %q twice", name)
		}
	}
	return nil
}

func (u *unpacker) readManifest(size int64, content io.Reader) error {
	if size > maxManifestSize {
		return fmt.Errorf("%s is %w of %d MiB", ManifestFile, errOverLimit, maxManifestSize>>20)
	}
	u.manifest = new(Manifest)
	if err := json.NewDecoder(content).Decode(u.manifest); err != nil {
		return u.damaged(fmt.Errorf("%s: %w", ManifestFile, err))
	}

	// Refuse now what would only turn out too large after much writing.
	var promised quota
	for _, file := range u.manifest.Files {
		if err := promised.add(file.Size); err != nil {
			return fmt.Errorf("the files that it lists are %w", err)
		}
	}
	return rundir.CheckFormat(ManifestFile, u.manifest.Format, Format)
}

func (u *unpacker) write(name string, content io.Reader) error {
	if err := u.root.MkdirAll(path.Dir(name), 0o755); err != nil {
		return err
	}
	file, err := u.root.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, modeOf(name))
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("it holds %q twice", name)
	}
	if err != nil {
		return err
	}

	written, err := copySummed(file, content, name)
	u.seen[name] = written
	if err != nil && !isWriteError(err) {
		err = u.damaged(err)
	}
	return errors.Join(err, file.Close())
}

// verify checks that the files written are exactly those that the manifest lists.
func (u *unpacker) verify() error {
	if u.manifest == nil {
		return fmt.Errorf("it has no %s, so `xachaos bundle` did not make it", ManifestFile)
	}
	for _, want := range u.manifest.Files {
		got, ok := u.seen[want.Path]
		if !ok {
			return fmt.Errorf("%q is missing", want.Path)
		}
		if got != want {
			return fmt.Errorf("%q does not match its checksum", want.Path)
		}
		delete(u.seen, want.Path)
	}
	if len(u.seen) > 0 {
		unlisted := slices.Sorted(maps.Keys(u.seen))
		return fmt.Errorf("%q has no checksum in %s", unlisted[0], ManifestFile)
	}
	return nil
}
