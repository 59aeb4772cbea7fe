package bundle

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"
)

// The limits of an archive, unpacked. They hold for writing as for reading.
const (
	maxBytes        = 1 << 30
	maxFiles        = 50_000
	maxManifestSize = 16 << 20
	maxPathLength   = 255
	maxPathDepth    = 8
)

var errOverLimit = errors.New("past the limit")

// quota counts files and bytes against the limits.
type quota struct {
	files int
	bytes int64
}

// add counts one more file.
func (q *quota) add(size int64) error {
	q.files++
	if q.files > maxFiles {
		return fmt.Errorf("%w of %d files", errOverLimit, maxFiles)
	}
	if size < 0 || size > maxBytes-q.bytes {
		return fmt.Errorf("%w of %d MiB, unpacked", errOverLimit, maxBytes>>20)
	}
	q.bytes += size
	return nil
}

// checkPath accepts only a path that stays below its folder on every system.
func checkPath(path string) error {
	if !fs.ValidPath(path) || strings.ContainsAny(path, "\\\x00") {
		return fmt.Errorf("the path %.255q leaves the archive's folder", path)
	}
	if len(path) > maxPathLength || strings.Count(path, "/") > maxPathDepth {
		return fmt.Errorf("the path %.80q is %w of %d bytes and %d levels", path, errOverLimit, maxPathLength, maxPathDepth)
	}
	return nil
}
