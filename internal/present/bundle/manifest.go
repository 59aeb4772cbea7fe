// Package bundle packs a run or an audit into one archive for a bug ticket, and
// unpacks such an archive with no trust in it. docs/tickets.md describes the format.
package bundle

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

// Format is the version of the archive. Later versions only add files and fields.
const Format = 1

// ManifestFile lists all other files of the archive's one folder.
const ManifestFile = "bundle.json"

// The limits of an archive, unpacked. They hold for writing as for reading.
const (
	mostBytes       = 1 << 30
	mostFiles       = 50_000
	largestManifest = 16 << 20
	longestPath     = 255
	deepestPath     = 8
)

// Manifest says what an archive holds.
type Manifest struct {
	Format int    `json:"format"`
	Tool   string `json:"tool"`
	// Of is "run" or "audit".
	Of string `json:"of"`
	// Findings counts what a check of the archive gave when it was made, by kind.
	Findings map[xa.Kind]int `json:"findings"`
	Files    []File          `json:"files"`
}

// File is a file of an archive. Its path is relative to the archive's folder, with slashes.
type File struct {
	Path   string `json:"path"`
	Size   int64  `json:"size"`
	SHA256 string `json:"sha256"`
}

var errOverLimit = errors.New("past the limit")

// allowance counts files and bytes against the limits.
type allowance struct {
	files int
	bytes int64
}

func (a *allowance) take(size int64) error {
	if a.files++; a.files > mostFiles {
		return fmt.Errorf("%w of %d files", errOverLimit, mostFiles)
	}
	if size < 0 || size > mostBytes-a.bytes {
		return fmt.Errorf("%w of %d MiB, unpacked", errOverLimit, mostBytes>>20)
	}
	a.bytes += size
	return nil
}

// checkPath accepts only a path that stays below its folder on every system.
func checkPath(path string) error {
	switch {
	case !fs.ValidPath(path) || strings.ContainsAny(path, "\\\x00"):
		return fmt.Errorf("the path %.255q leaves the archive's folder", path)
	case len(path) > longestPath || strings.Count(path, "/") > deepestPath:
		return fmt.Errorf("the path %.80q is %w of %d bytes and %d levels", path, errOverLimit, longestPath, deepestPath)
	default:
		return nil
	}
}
