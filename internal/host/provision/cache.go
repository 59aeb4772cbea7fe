package provision

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/gofrs/flock"
)

const (
	manifestFile = "manifest.json"
	// manifestFormat changes when entries written by older releases must be fetched again.
	manifestFormat = 1
	// partialMark follows an entry's name in the directory where it is built.
	partialMark = ".partial-"
	lockRetry   = 50 * time.Millisecond
)

// CacheDir returns the absolute path of the cache: $XACHAOS_CACHE, else
// xachaos in the user's cache directory. It may not exist yet.
func CacheDir() (string, error) {
	dir := os.Getenv("XACHAOS_CACHE")
	if dir == "" {
		base, err := os.UserCacheDir()
		if err != nil {
			return "", fmt.Errorf("no cache directory (%w): set XACHAOS_CACHE", err)
		}
		dir = filepath.Join(base, "xachaos")
	}
	dir, err := filepath.Abs(dir)
	if err != nil {
		return "", err
	}
	if strings.ContainsAny(dir, ":;") { // The loader splits library paths at both.
		return "", fmt.Errorf("libraries cannot be loaded from %s: set XACHAOS_CACHE to a path without a colon or semicolon", dir)
	}
	return dir, nil
}

// An entry is the directory <cache>/<kind>/<name>. It appears by one rename
// and never changes afterwards, so reading it takes no lock.
type entry struct {
	kind string // "servers", "tools", "libraries", "tarballs" or "images"
	name string
}

// A filler makes an entry's files under root, and says which of them the entry is for. It may leave anything in scratch.
type filler func(root, scratch string) (contents, error)

// contents is what an entry was made for.
type contents struct {
	File   string `json:"file"`             // the program or library
	Banner string `json:"banner,omitempty"` // set for a server
	Source string `json:"source,omitempty"` // for a known server, the description of its supply
}

// manifest names its file relative to the entry, so a cache can be moved.
type manifest struct {
	Format int `json:"format"`
	contents
	Size int64 `json:"size"`
}

func (e entry) dir() (string, error) {
	cache, err := CacheDir()
	return filepath.Join(cache, e.kind, e.name), err
}

// load reports false for an entry that is absent, outdated or damaged.
func (e entry) load() (contents, bool) {
	dir, err := e.dir()
	if err != nil {
		return contents{}, false
	}
	data, err := os.ReadFile(filepath.Join(dir, manifestFile))
	if err != nil {
		return contents{}, false
	}
	var m manifest
	if err := json.Unmarshal(data, &m); err != nil || m.Format != manifestFormat {
		return contents{}, false
	}

	m.File = filepath.Join(dir, m.File)
	info, err := os.Stat(m.File)
	intact := err == nil && info.Size() == m.Size
	return m.contents, intact
}

// ensure returns the entry, calling fill first if it is not cached. Among all
// processes only one fills an entry at a time. What fill puts under root is
// kept; scratch is removed.
func (e entry) ensure(ctx context.Context, progress reporter, fill filler) (contents, error) {
	dir, err := e.dir()
	if err != nil {
		return contents{}, err
	}
	if stored, ok := e.load(); ok {
		removeStalePartials(filepath.Dir(dir), "")
		return stored, nil
	}

	lock, err := lockEntry(ctx, dir, progress)
	if err != nil {
		return contents{}, err
	}
	defer func() { _ = lock.Close() }()
	if stored, ok := e.load(); ok { // Another process has filled it meanwhile.
		return stored, nil
	}

	removeStalePartials(filepath.Dir(dir), e.name)
	if err := build(dir, fill); err != nil {
		if ctx.Err() != nil { // Whatever failed, the interruption is why.
			return contents{}, context.Cause(ctx)
		}
		return contents{}, err
	}
	stored, ok := e.load()
	if !ok {
		return contents{}, fmt.Errorf("%s was changed while it was being written", dir)
	}
	return stored, nil
}

// lockEntry waits until no other process is filling the entry at dir, and keeps the others from doing so.
func lockEntry(ctx context.Context, dir string, progress reporter) (*flock.Flock, error) {
	if err := os.MkdirAll(filepath.Dir(dir), 0o755); err != nil {
		return nil, unwritableCache(err)
	}
	lock := flock.New(dir + ".lock")
	locked, err := lock.TryLock()
	if err != nil {
		return nil, unwritableCache(err)
	}
	if locked {
		return lock, nil
	}

	progress.printf("waiting for another fetch of %s", filepath.Base(dir))
	if _, err := lock.TryLockContext(ctx, lockRetry); err != nil {
		return nil, err
	}
	return lock, nil
}

func unwritableCache(err error) error {
	return fmt.Errorf("cannot write to the cache (%w): set XACHAOS_CACHE to a writable directory", err)
}

// build fills a directory beside dir and renames it into place.
func build(dir string, fill filler) error {
	// Inspecting a server resolves links, and the manifest's path is relative to root.
	parent, err := filepath.EvalSymlinks(filepath.Dir(dir))
	if err != nil {
		return err
	}
	partial, err := os.MkdirTemp(parent, filepath.Base(dir)+partialMark)
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(partial) }()

	root := filepath.Join(partial, "root")
	scratch := filepath.Join(partial, "scratch")
	for _, sub := range []string{root, scratch} {
		if err := os.Mkdir(sub, 0o755); err != nil {
			return err
		}
	}
	filled, err := fill(root, scratch)
	if err != nil {
		return err
	}
	if err := writeManifest(root, filled); err != nil {
		return err
	}

	if err := os.RemoveAll(dir); err != nil { // A damaged or outdated entry.
		return err
	}
	return os.Rename(root, dir)
}

func writeManifest(root string, filled contents) error {
	info, err := os.Stat(filled.File)
	if err != nil {
		return err
	}
	filled.File, err = filepath.Rel(root, filled.File)
	if err != nil {
		return err
	}
	data, err := json.MarshalIndent(manifest{Format: manifestFormat, contents: filled, Size: info.Size()}, "", "  ")
	if err != nil {
		return err
	}
	// A tarball may have put a link under this name.
	path := filepath.Join(root, manifestFile)
	if err := os.RemoveAll(path); err != nil {
		return err
	}
	return os.WriteFile(path, append(data, '\n'), 0o644)
}

// removeStalePartials removes what killed fetches left in parent. A partial directory is stale
// if its entry's lock is free, or is the one named held, which the caller has.
func removeStalePartials(parent, held string) {
	siblings, _ := os.ReadDir(parent)
	for _, sibling := range siblings {
		name, _, isPartial := strings.Cut(sibling.Name(), partialMark)
		if !isPartial {
			continue
		}
		lock := flock.New(filepath.Join(parent, name+".lock"))
		free, _ := lock.TryLock()
		if free || name == held {
			_ = os.RemoveAll(filepath.Join(parent, sibling.Name()))
		}
		_ = lock.Close()
	}
}
