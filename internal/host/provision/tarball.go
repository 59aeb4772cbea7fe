package provision

import (
	"context"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
)

var tarSuffixes = []string{".tar", ".tar.gz", ".tgz", ".tar.xz", ".txz", ".tar.zst"}

func isTarball(path string) bool {
	path = strings.ToLower(path)
	return slices.ContainsFunc(tarSuffixes, func(suffix string) bool { return strings.HasSuffix(path, suffix) })
}

func resolveTarball(ctx context.Context, path string, info fs.FileInfo, progress reporter) (*Install, error) {
	unpacked := entry{kind: "tarballs", name: fingerprint(path, info)}
	stored, err := unpacked.ensure(ctx, progress, func(root, _ string) (contents, error) {
		progress.printf("unpacking %s into the cache", filepath.Base(path))
		if err := untar(ctx, path, root, defaultLimits); err != nil {
			return contents{}, err
		}
		install, err := inspectTree(ctx, root, progress)
		if err != nil {
			return contents{}, err
		}
		return contents{File: install.Binary, Banner: install.Banner}, nil
	})
	if err != nil {
		return nil, err
	}
	return reopen(ctx, stored, progress)
}
