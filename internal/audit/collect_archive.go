package audit

import (
	"archive/tar"
	"archive/zip"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/text/textfile"
)

const (
	maxArchiveEntries = 100_000
	maxArchiveBytes   = 256 << 30
	// maxArchiveRatio bounds what a small archive may unpack to. A binlog shrinks to about a tenth.
	maxArchiveRatio  = 1000
	minArchiveBudget = 64 << 20
)

// IsArchive reports whether a file is a zip or a tar archive. The latter may be compressed.
func IsArchive(path string) bool { return IsFile(path) && (isZip(path) || isTar(path)) }

func isZip(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer func() { _ = file.Close() }()

	var magic [4]byte
	_, err = io.ReadFull(file, magic[:])
	return err == nil && (string(magic[:]) == "PK\x03\x04" || string(magic[:]) == "PK\x05\x06")
}

func isTar(path string) bool {
	content, err := textfile.OpenUnzipped(path)
	if err != nil {
		return false
	}
	defer content.Close()
	_, err = tar.NewReader(content).Next()
	return err == nil
}

// readArchive is Read for an evidence folder in an archive, which it unpacks into a temporary directory.
func readArchive(ctx context.Context, archive string, options Options) (*Evidence, error) {
	source, err := filepath.Abs(archive)
	if err != nil {
		return nil, err
	}
	temporary, err := os.MkdirTemp("", "xachaos-evidence-")
	if err != nil {
		return nil, err
	}
	defer func() { _ = os.RemoveAll(temporary) }()

	// If the archive holds one server's bare files, the server is named after it.
	dir := filepath.Join(temporary, "evidence")
	if stem := archiveSuffix.ReplaceAllString(filepath.Base(archive), ""); validNodeName.MatchString(stem) {
		dir = filepath.Join(temporary, stem)
	}
	if err := unpack(ctx, archive, dir); err != nil {
		return nil, err
	}

	e, err := readFolder(ctx, withoutWrappers(dir), options)
	if badinput.Is(err) {
		return nil, badinput.Errorf("%s", strings.ReplaceAll(err.Error(), dir, archive))
	}
	if err != nil {
		return nil, err
	}
	e.Source = source
	for _, n := range e.Nodes {
		n.Paths = nil // the files are gone with the directory
	}
	return e, nil
}

var replicaName = regexp.MustCompile(`(?i)replica|slave|standby|secondary`)

// withoutWrappers descends through folders that hold nothing but one other folder.
// It stops above a replica's, which must not pass for a primary's.
func withoutWrappers(dir string) string {
	for {
		entries, _ := os.ReadDir(dir) // it has just been written
		entries = slices.DeleteFunc(entries, func(entry fs.DirEntry) bool { return isHidden(entry.Name()) })
		if len(entries) != 1 || !entries[0].IsDir() {
			return dir
		}
		inner := filepath.Join(dir, entries[0].Name())
		if replicaName.MatchString(entries[0].Name()) && !holdsNodes(inner) {
			return dir
		}
		dir = inner
	}
}

// unpacker writes an archive's entries, within the limits and never outside root.
type unpacker struct {
	root    *os.Root
	stop    func() error
	entries int
	limit   int64 // on the bytes of all files
	written int64
}

func unpack(ctx context.Context, archive, dir string) error {
	info, err := os.Stat(archive)
	if err != nil {
		return badinput.Mark(err)
	}
	if err := os.Mkdir(dir, 0o700); err != nil {
		return err
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer func() { _ = root.Close() }()

	u := &unpacker{root: root, stop: ctx.Err, limit: min(max(info.Size()*maxArchiveRatio, minArchiveBudget), maxArchiveBytes)}
	if isZip(archive) {
		err = u.unpackZip(archive)
	} else {
		err = readUnzipped(archive, ctx.Err, u.unpackTar)
	}
	if err != nil {
		return badinput.Errorf("unpack %s: %w", archive, withoutPath(err))
	}
	return nil
}

func (u *unpacker) unpackZip(archive string) error {
	reader, err := zip.OpenReader(archive)
	if err != nil {
		return err
	}
	defer func() { _ = reader.Close() }()

	for _, file := range reader.File {
		const encrypted = 1
		if file.Flags&encrypted != 0 {
			return errors.New("it is encrypted: unpack it first")
		}
		content, err := file.Open()
		if err != nil {
			return fmt.Errorf("%q: %w", file.Name, err)
		}
		err = u.add(file.Name, file.FileInfo(), content)
		_ = content.Close()
		if err != nil {
			return err
		}
	}
	return nil
}

func (u *unpacker) unpackTar(content io.Reader) error {
	reader := tar.NewReader(content)
	for {
		header, err := reader.Next()
		if errors.Is(err, io.EOF) {
			_, err = io.Copy(io.Discard, io.LimitReader(content, minArchiveBudget)) // a compressor's checksum comes last
			return err
		}
		if err != nil {
			return err
		}

		switch header.Typeflag {
		case tar.TypeXGlobalHeader:
		case tar.TypeLink:
			err = u.addHardLink(header)
		default:
			err = u.add(header.Name, header.FileInfo(), reader)
		}
		if err != nil {
			return err
		}
	}
}

// localName makes a path within the archive, as tar does by dropping a leading slash. Windows writes backslashes.
func localName(name string) (string, error) {
	local := path.Clean(strings.TrimLeft(strings.ReplaceAll(name, `\`, "/"), "/"))
	if !filepath.IsLocal(local) {
		return "", fmt.Errorf("the entry %q leads out of the archive", name)
	}
	return local, nil
}

// place counts an entry, and makes the folders above it.
func (u *unpacker) place(name string) (string, error) {
	u.entries++
	if u.entries > maxArchiveEntries {
		return "", fmt.Errorf("it has more than the limit of %d entries", maxArchiveEntries)
	}
	local, err := localName(name)
	if err != nil {
		return "", err
	}
	return local, u.root.MkdirAll(path.Dir(local), 0o700)
}

func (u *unpacker) add(name string, info fs.FileInfo, content io.Reader) error {
	local, err := u.place(name)
	switch {
	case err != nil:
		return err
	case info.IsDir() || strings.HasSuffix(name, `\`):
		return u.root.MkdirAll(local, 0o700)
	case info.Mode()&fs.ModeSymlink != 0:
		// A link is never followed. One that leads nowhere is reported as unreadable, if it is named like evidence.
		return u.root.Symlink(".link-in-an-archive", local)
	case !info.Mode().IsRegular():
		return nil
	case info.Size() < 0 || info.Size() > u.limit-u.written:
		return fmt.Errorf("it holds more than the limit of %d MiB for an archive of its size: unpack it first", u.limit>>20)
	}

	u.written += info.Size()
	out, err := u.root.OpenFile(local, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return fmt.Errorf("%q: %w", name, withoutPath(err))
	}
	_, copyErr := io.Copy(out, stoppableReader{Reader: content, stop: u.stop})
	return errors.Join(copyErr, out.Close())
}

func (u *unpacker) addHardLink(header *tar.Header) error {
	local, err := u.place(header.Name)
	if err != nil {
		return err
	}
	original, err := localName(header.Linkname)
	if err != nil {
		return err
	}
	return u.root.Link(original, local)
}
