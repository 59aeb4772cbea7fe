package provision

import (
	"archive/tar"
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
)

// tarLimits bounds what a tarball may unpack to.
type tarLimits struct {
	bytes   int64
	entries int
}

// defaultLimits leave room for a vendor's full debug tarball with its test suite.
var defaultLimits = tarLimits{bytes: 16 << 30, entries: 500_000}

// untar unpacks the tarball at path under dir. It writes nothing outside dir,
// leaves no link that points out of it, and keeps no owners, set-id bits or
// device files. A fault of the tarball is an ErrBadSpec.
func untar(ctx context.Context, path, dir string, limits tarLimits) error {
	root, err := os.OpenRoot(dir)
	if err != nil {
		return err
	}
	defer func() { _ = root.Close() }()
	file, err := os.Open(path)
	if err != nil {
		return badSpec("%w", err)
	}
	defer func() { _ = file.Close() }()

	stream, err := decompress(bufio.NewReaderSize(file, 1<<20))
	if err != nil {
		return classifyUntarError(ctx, err)
	}
	defer func() { _ = stream.Close() }()
	if err := extract(contextReader{ctx: ctx, reader: stream}, root, limits); err != nil {
		return classifyUntarError(ctx, err)
	}
	return nil
}

// classifyUntarError blames the tarball, unless the cause is an interruption or the cache's disk.
func classifyUntarError(ctx context.Context, err error) error {
	switch {
	case ctx.Err() != nil, errors.Is(err, ErrBadSpec):
		return err
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT), errors.Is(err, syscall.EIO):
		return fmt.Errorf("unpack into the cache: %w", err)
	default:
		return badSpec("not a usable tarball: %w", err)
	}
}

// decompress goes by the content, since downloads are often misnamed.
func decompress(r *bufio.Reader) (io.ReadCloser, error) {
	const (
		gzipMagic = "\x1f\x8b"
		xzMagic   = "\xfd7zXZ\x00"
		zstdMagic = "\x28\xb5\x2f\xfd"
	)
	magic, _ := r.Peek(len(xzMagic)) // the longest
	switch {
	case bytes.HasPrefix(magic, []byte(gzipMagic)):
		return gzip.NewReader(r)
	case bytes.HasPrefix(magic, []byte(xzMagic)):
		stream, err := xz.NewReader(r)
		return io.NopCloser(stream), err
	case bytes.HasPrefix(magic, []byte(zstdMagic)):
		stream, err := zstd.NewReader(r)
		if err != nil {
			return nil, err
		}
		return stream.IOReadCloser(), nil
	default:
		return io.NopCloser(r), nil
	}
}

// extract writes the entries of a tar stream under root.
func extract(stream io.Reader, root *os.Root, limits tarLimits) error {
	var (
		archive = tar.NewReader(stream)
		room    = limits.bytes
		links   []string
		// Packaged trees have absolute links, which mean nothing in the cache.
		omitted = map[string]bool{}
	)
	for count := 1; ; count++ {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return err
		}
		if count > limits.entries || header.Size > room {
			return badSpec("the tarball passes the limit of %d MiB or %d files: if you trust it, unpack it and name the directory",
				limits.bytes>>20, limits.entries)
		}
		room -= max(header.Size, 0)

		name := filepath.Clean(header.Name)
		switch {
		case header.Typeflag == tar.TypeXGlobalHeader:
			continue
		case !filepath.IsLocal(name), liesUnder(name, omitted):
			return escapes(header.Name)
		case header.Typeflag == tar.TypeSymlink && filepath.IsAbs(header.Linkname):
			omitted[name] = true
			continue
		case header.Typeflag == tar.TypeSymlink, header.Typeflag == tar.TypeLink:
			// A hard link to a symbolic link is a symbolic link in another place.
			links = append(links, name)
		}
		if err := extractEntry(root, name, header, archive); err != nil {
			return err
		}
	}

	// Links that each look harmless can lead out together.
	for _, link := range links {
		if _, err := root.Stat(link); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return escapes(link)
		}
	}
	// The compressor's checksum comes after the archive's end.
	_, err := io.Copy(io.Discard, io.LimitReader(stream, room))
	return err
}

// liesUnder reports whether the local path name, or a folder above it, is in set.
func liesUnder(name string, set map[string]bool) bool {
	for ; name != "."; name = filepath.Dir(name) {
		if set[name] {
			return true
		}
	}
	return false
}

func extractEntry(root *os.Root, name string, header *tar.Header, content io.Reader) error {
	if header.Typeflag == tar.TypeDir {
		return root.MkdirAll(name, 0o755)
	}
	if err := root.MkdirAll(filepath.Dir(name), 0o755); err != nil {
		return err
	}
	// A later entry replaces an earlier one, and is not written through it.
	if err := root.Remove(name); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	switch header.Typeflag {
	case tar.TypeReg, tar.TypeGNUSparse:
		executeBits := fs.FileMode(header.Mode & 0o111)
		file, err := root.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644|executeBits)
		if err != nil {
			return err
		}
		_, err = io.Copy(file, content)
		return errors.Join(err, file.Close())
	case tar.TypeSymlink:
		if !filepath.IsLocal(filepath.Join(filepath.Dir(name), header.Linkname)) {
			return escapes(header.Name)
		}
		return root.Symlink(header.Linkname, name)
	case tar.TypeLink:
		if !filepath.IsLocal(header.Linkname) {
			return escapes(header.Name)
		}
		return root.Link(header.Linkname, name)
	default:
		return nil
	}
}

func escapes(name string) error {
	return badSpec("the tarball's entry %q escapes its folder: if you trust it, unpack it and name the directory", name)
}

// contextReader lets a long copy be interrupted.
type contextReader struct {
	ctx    context.Context
	reader io.Reader
}

func (r contextReader) Read(p []byte) (int, error) {
	if err := r.ctx.Err(); err != nil {
		return 0, err
	}
	return r.reader.Read(p)
}
