package provision

import (
	"archive/tar"
	"cmp"
	"context"
	"debug/elf"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// An Image is a container image that may hold a server.
type Image interface {
	// ID is safe in a file name, and changes when the image does.
	ID() string
	// Export writes the image's files as a tar stream.
	Export(ctx context.Context, w io.Writer) error
	// Run runs a program to its end in a container that shares dirs with this host. It returns what the program
	// printed, also when it fails.
	Run(ctx context.Context, argv []string, stdin io.Reader, dirs ...string) (string, error)
	// RunsAsRoot reports whether a program in a container sees itself as root.
	RunsAsRoot() bool
}

// ErrExit marks the error of an Image's Run if the program, and not the container engine, has failed.
var ErrExit = errors.New("exit status")

// The parts of an image that the layout rules and the bootstrap look at.
var (
	layoutFile = regexp.MustCompile(`/english/errmsg\.sys$|/(mysql|mariadb)_(system_tables|system_tables_data|performance_tables)\.sql$`)
	layoutDir  = regexp.MustCompile(`/(charsets|plugin)$`)
)

// FromImage returns the server in an image. It needs no shell or other tool in there. Argv is then a command for a
// container; Binary and the directories are an extract of the image, kept in the cache.
func FromImage(ctx context.Context, name string, image Image, progress func(line string)) (*Install, error) {
	cached := entry{kind: "images", name: image.ID()}
	stored, err := cached.ensure(ctx, progress, func(root, _ string) (contents, error) {
		reporter(progress).printf("looking for the server in %s; later runs use the cache", name)
		return inspectImage(ctx, image, root)
	})
	if err != nil {
		return nil, err
	}
	dir, err := cached.dir()
	if err != nil {
		return nil, err
	}
	install := newInstall(stored.File, stored.Banner, launcher{})
	install.Name = name
	install.image = image
	install.extract = dir
	return install, nil
}

// inspectImage extracts an image's server into dir, and runs it in a container to learn its version.
func inspectImage(ctx context.Context, image Image, dir string) (contents, error) {
	servers, err := exportLayout(ctx, image, dir)
	if err != nil {
		return contents{}, fmt.Errorf("read the image's files: %w", err)
	}
	if len(servers) == 0 {
		return contents{}, badSpec("not a server: the image holds no mysqld or mariadbd")
	}

	slices.SortFunc(servers, preferServer)
	server := servers[0]
	for _, other := range servers[1:] {
		if err := os.Remove(filepath.Join(dir, other)); err != nil {
			return contents{}, err
		}
	}

	output, err := image.Run(ctx, []string{server, "--no-defaults", "--version"}, nil)
	match := bannerPattern.FindStringSubmatch(output)
	switch {
	case errors.Is(err, ErrExit):
		return contents{}, badSpec("not a server that runs: %s --version: %w%s", server, err, quote(output))
	case err != nil:
		return contents{}, err
	case match == nil:
		return contents{}, badSpec("not a server: %s --version names no MySQL or MariaDB version%s", server, quote(output))
	}
	return contents{File: filepath.Join(dir, server), Banner: strings.TrimSpace(match[1])}, nil
}

// exportLayout streams an image's files through extractLayout.
func exportLayout(ctx context.Context, image Image, dir string) (servers []string, err error) {
	stream, sink := io.Pipe()
	exported := make(chan struct{})
	go func() {
		defer close(exported)
		err := image.Export(ctx, sink)
		_ = sink.CloseWithError(err)
	}()
	servers, err = extractLayout(stream, dir)
	_ = stream.Close() // This ends an export that is still writing.
	<-exported
	return servers, err
}

// preferServer orders an image's servers by name, and then puts the least deep first.
func preferServer(a, b string) int {
	return cmp.Or(
		cmp.Compare(slices.Index(serverFiles, path.Base(a)), slices.Index(serverFiles, path.Base(b))),
		cmp.Compare(strings.Count(a, "/"), strings.Count(b, "/")),
		cmp.Compare(a, b))
}

// extractLayout copies servers and their layout from a tar stream into dir, and returns the servers' paths in the
// image. It makes no links, so nothing can lead out of dir.
func extractLayout(stream io.Reader, dir string) (servers []string, err error) {
	archive := tar.NewReader(stream)
	for {
		header, err := archive.Next()
		if errors.Is(err, io.EOF) {
			return servers, nil
		}
		if err != nil {
			return nil, err
		}
		name := path.Join("/", header.Name)
		target := filepath.Join(dir, name)
		switch {
		case header.Typeflag == tar.TypeDir && layoutDir.MatchString(name):
			err = os.MkdirAll(target, 0o755)
		case header.Typeflag != tar.TypeReg:
			continue
		case layoutFile.MatchString(name):
			err = writeStream(target, archive)
		case slices.Contains(serverFiles, path.Base(name)):
			// Start scripts and log rotation rules bear the same names.
			if !consumeELFMagic(archive) {
				continue
			}
			servers = append(servers, name)
			err = writeStream(target, io.MultiReader(strings.NewReader(elf.ELFMAG), archive))
		}
		if err != nil {
			return nil, err
		}
	}
}

// consumeELFMagic reads the first bytes of a file, and reports whether they are those of a Linux program.
func consumeELFMagic(file io.Reader) bool {
	magic := make([]byte, len(elf.ELFMAG))
	_, err := io.ReadFull(file, magic)
	return err == nil && string(magic) == elf.ELFMAG
}

func writeStream(target string, content io.Reader) error {
	if err := os.MkdirAll(filepath.Dir(target), 0o755); err != nil {
		return err
	}
	file, err := os.Create(target)
	if err != nil {
		return err
	}
	_, err = io.Copy(file, content)
	return errors.Join(err, file.Close())
}
