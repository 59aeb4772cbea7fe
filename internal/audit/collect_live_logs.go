package audit

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/badinput"
)

// findLogs returns the coordinator logs that some paths or patterns name. Each must name at least one.
func findLogs(patterns []string) ([]string, error) {
	var paths []string
	for _, pattern := range patterns {
		files := filesMatching(pattern)
		if len(files) == 0 {
			return nil, badinput.Errorf("no file matches the coordinator log %s", pattern)
		}
		paths = append(paths, files...)
	}
	slices.Sort(paths)
	return slices.Compact(paths), nil
}

func filesMatching(pattern string) []string {
	if IsFile(pattern) {
		return []string{pattern}
	}
	matches, _ := filepath.Glob(pattern) // a bad pattern matches nothing
	var files []string
	for _, path := range matches {
		if IsFile(path) {
			files = append(files, path)
		}
	}
	return files
}

// copyLogs copies the coordinator logs into an evidence folder, under names by which Read knows them for logs.
func copyLogs(patterns []string, dir string) error {
	paths, err := findLogs(patterns)
	if err != nil {
		return err
	}
	for i, path := range paths {
		name := filepath.Base(path)
		if !strings.HasPrefix(name, logPrefix) || IsFile(filepath.Join(dir, name)) {
			name = fmt.Sprintf("%s.%d.%s", logPrefix, i+1, name)
		}
		if err := copyFile(path, filepath.Join(dir, name)); err != nil {
			return err
		}
	}
	return nil
}

func copyFile(from, to string) error {
	in, err := os.Open(from)
	if err != nil {
		return badinput.Mark(err)
	}
	defer func() { _ = in.Close() }()

	out, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	_, copyErr := io.Copy(out, in)
	closeErr := out.Close()
	return errors.Join(copyErr, closeErr)
}
