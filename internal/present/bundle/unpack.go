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

// mostOverhead bounds what an archive may spend on headers and padding, which no file's size accounts for.
const mostOverhead = 2048 * mostFiles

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
	u := &unpacker{root: root, stream: &io.LimitedReader{R: interruptible{ctx, unzipped}, N: mostOverhead}, seen: map[string]File{}}
	if err = u.unpack(); err == nil {
		err = u.verify()
	}
	_, failedToWrite := errors.AsType[*fs.PathError](err)
	switch {
	case err == nil:
		return u.manifest, nil
	case ctx.Err() != nil, failedToWrite:
		return nil, fmt.Errorf("unpack %s: %w", archive, err)
	default:
		return nil, badinput.Errorf("%s is refused: %w", archive, err)
	}
}

type unpacker struct {
	root     *os.Root
	stream   *io.LimitedReader // grows by the size of each file that is allowed
	allowed  allowance
	folder   string
	manifest *Manifest
	seen     map[string]File
}

func (u *unpacker) unpack() error {
	archive := tar.NewReader(u.stream)
	for {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil && !errors.Is(err, tar.ErrInsecurePath) {
			return u.damaged(err)
		}
		if err := u.entry(header, archive); err != nil {
			return err
		}
	}
	// gzip's own checksum is at its very end.
	if _, err := io.Copy(io.Discard, u.stream); err != nil || u.stream.N == 0 {
		return u.damaged(err)
	}
	return nil
}

func (u *unpacker) damaged(err error) error {
	if u.stream.N == 0 {
		return fmt.Errorf("its headers and padding are %w of %d MiB", errOverLimit, mostOverhead>>20)
	}
	return fmt.Errorf("it is damaged or cut short (%w)", err)
}

func (u *unpacker) entry(header *tar.Header, content io.Reader) error {
	whole := strings.TrimSuffix(header.Name, "/")
	if err := checkPath(whole); err != nil {
		return err
	}
	if header.Typeflag != tar.TypeReg && header.Typeflag != tar.TypeDir {
		return fmt.Errorf("%q is a link or a special file, which could leave the archive's folder", header.Name)
	}
	if err := u.allowed.take(header.Size); err != nil {
		return fmt.Errorf("with %q it is %w", header.Name, err)
	}
	folder, name, _ := strings.Cut(whole, "/")
	if u.folder == "" {
		u.folder = folder
	}
	switch {
	case folder != u.folder, name == "" && header.Typeflag == tar.TypeReg:
		return fmt.Errorf("%q is outside the one folder that a bundle has", header.Name)
	case header.Typeflag == tar.TypeDir:
		return nil
	}
	for above := name; above != "."; above = path.Dir(above) {
		if _, taken := u.seen[above]; taken || (above == ManifestFile && u.manifest != nil) {
			return fmt.Errorf("it holds %q twice", above)
		}
	}
	if u.stream.N += header.Size; name == ManifestFile {
		return u.readManifest(header.Size, content)
	}
	return u.write(name, content)
}

func (u *unpacker) readManifest(size int64, content io.Reader) error {
	if size > largestManifest {
		return fmt.Errorf("%s is %w of %d MiB", ManifestFile, errOverLimit, largestManifest>>20)
	}
	u.manifest = new(Manifest)
	if err := json.NewDecoder(content).Decode(u.manifest); err != nil {
		return u.damaged(fmt.Errorf("%s: %w", ManifestFile, err))
	}
	var promised allowance
	for _, file := range u.manifest.Files {
		if err := promised.take(file.Size); err != nil {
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
	} else if err != nil {
		return err
	}
	u.seen[name], err = copySummed(file, content, name)
	if _, failedToWrite := errors.AsType[*fs.PathError](err); err != nil && !failedToWrite {
		err = u.damaged(err)
	}
	return errors.Join(err, file.Close())
}

func (u *unpacker) verify() error {
	if u.manifest == nil {
		return fmt.Errorf("it has no %s, so `xachaos bundle` did not make it", ManifestFile)
	}
	for _, want := range u.manifest.Files {
		if got, ok := u.seen[want.Path]; !ok {
			return fmt.Errorf("%q is missing", want.Path)
		} else if got != want {
			return fmt.Errorf("%q does not match its checksum", want.Path)
		}
		delete(u.seen, want.Path)
	}
	if len(u.seen) > 0 {
		return fmt.Errorf("%q has no checksum in %s", slices.Min(slices.Collect(maps.Keys(u.seen))), ManifestFile)
	}
	return nil
}
