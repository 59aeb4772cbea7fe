package xachaos

import (
	"context"
	"errors"
	"maps"
	"os"
	"path/filepath"

	"github.com/xachaos/xachaos/internal/audit"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/present/bundle"
	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/internal/run/suite"
	"github.com/xachaos/xachaos/results"
)

// CheckOptions says what [Check] judges.
type CheckOptions struct {
	// Paths has the directory of a run, a suite or an audit, or an archive from xachaos bundle.
	// Several directories of runs and suites, such as the parts of one suite, are merged.
	Paths []string
	// Dir, if set, receives the result and its reports, and the contents of an archive. It must be new or empty.
	Dir string
	// Baseline is as in [Options].
	Baseline string
	// Replay lets the comparison with the baseline start servers and play recipes, as [Run] does. It needs Dir.
	Replay bool
	// Progress gets one note for an archive, which says whether it still gives the findings that it was made with.
	Progress Progress
}

// Check judges saved evidence again. Without Replay it needs no server. It changes nothing in what it reads.
func Check(ctx context.Context, options CheckOptions) (*results.Result, error) {
	out, err := newOutput(options.Dir, options.Baseline)
	if err != nil {
		return nil, err
	}
	if err := options.checkPaths(); err != nil {
		return nil, err
	}

	var result *results.Result
	if isFile(options.Paths[0]) {
		result, err = checkArchive(ctx, &options)
	} else {
		result, err = checkDirs(options.Paths, out)
	}
	if err != nil {
		return nil, err
	}
	if options.Replay {
		out.allowReplays(ctx, result, options.Progress, false)
	}
	out.publish(result)
	return result, nil
}

func (o *CheckOptions) checkPaths() error {
	if len(o.Paths) == 0 {
		return badinput.Errorf("there is nothing to check: give a directory or an archive")
	}
	if o.Replay && (o.Baseline == "" || o.Dir == "") {
		return badinput.Errorf("--replay needs --baseline, and --out for the evidence of what it plays")
	}
	if len(o.Paths) == 1 {
		return nil
	}
	for _, path := range o.Paths {
		if isFile(path) || audit.IsDir(path) {
			return badinput.Errorf("only the directories of runs and suites can be merged: check %s alone", path)
		}
	}
	return nil
}

func isFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && !info.IsDir()
}

// checkDirs judges directories, and prepares out for reports that link to their evidence.
func checkDirs(dirs []string, out *output) (*results.Result, error) {
	result, err := judgeDirs(dirs)
	if err != nil {
		return nil, err
	}
	if out.dir == "" {
		return result, nil
	}

	if _, err := rundir.Claim(out.dir, rundir.ResultFile); err != nil {
		return nil, err
	}
	suite.Relocate(result, dirs, out.dir)
	if len(result.Runs) == 0 {
		out.evidenceDir = dirs[0]
	}
	return result, nil
}

func judgeDirs(dirs []string) (*results.Result, error) {
	if len(dirs) > 1 || suite.IsSuite(dirs[0]) {
		return suite.Judge(dirs)
	}
	return judgeRunOrAudit(dirs[0])
}

func judgeRunOrAudit(path string) (*results.Result, error) {
	if audit.IsDir(path) {
		return audit.Judge(path)
	}
	dir, err := suite.OpenRun(path)
	if err != nil {
		return nil, err
	}
	return judge.Run(dir), nil
}

// checkArchive unpacks into options.Dir, or for the time of the check into a temporary directory.
func checkArchive(ctx context.Context, options *CheckOptions) (*results.Result, error) {
	dir, undo, err := unpackingDir(options.Dir)
	if err != nil {
		return nil, err
	}
	result, err := judgeArchive(ctx, options, dir)
	isTemporary := options.Dir == ""
	if err != nil || isTemporary {
		err = errors.Join(err, undo())
	}
	return result, err
}

func unpackingDir(wanted string) (dir string, undo func() error, err error) {
	if wanted == "" {
		dir, err = os.MkdirTemp("", "xachaos-check-")
		return dir, func() error { return os.RemoveAll(dir) }, err
	}

	// Unpack leaves the manifest out, so its name is free to mark the directory as taken.
	undo, err = rundir.Claim(wanted, bundle.ManifestFile)
	if err != nil {
		return "", nil, err
	}
	return wanted, undo, os.Remove(filepath.Join(wanted, bundle.ManifestFile))
}

func judgeArchive(ctx context.Context, options *CheckOptions, dir string) (*results.Result, error) {
	archive := options.Paths[0]
	manifest, err := bundle.Unpack(ctx, archive, dir)
	if err != nil {
		return nil, err
	}
	result, err := judgeRunOrAudit(dir)
	if err != nil {
		return nil, badinput.Errorf("in %s: %w", archive, err)
	}

	note := "every checksum matches, and the findings are those that it was made with"
	if !maps.Equal(manifest.Findings, bundle.CountKinds(result)) {
		note = "every checksum matches, but " + manifest.Tool + " gave other findings when it made the archive"
	}
	observerFor(options.Progress).Note(note)
	return result, nil
}
