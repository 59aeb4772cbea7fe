package main

import (
	"context"
	"errors"
	"maps"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/xachaos/xachaos/internal/audit"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/present/bundle"
	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/internal/run/suite"
	"github.com/xachaos/xachaos/results"
)

func checkCommand() *cobra.Command {
	var (
		o   output
		out string
	)
	cmd := &cobra.Command{
		Use:   "check RUN_DIR... | ARCHIVE",
		Short: "Judge saved evidence again, offline",
		Long: "check reads the directory of a run, a suite or an audit, or an archive from bundle, and changes nothing in it.\n" +
			"Several directories, such as the parts of a suite, are merged.",
		Args: arguments(1, -1),
		RunE: func(cmd *cobra.Command, paths []string) error {
			if err := o.prepare(cmd); err != nil {
				return err
			}
			for _, path := range paths {
				if len(paths) > 1 && (isFile(path) || audit.IsDir(path)) {
					return badinput.Errorf("only the directories of runs and suites can be merged: check %s alone", path)
				}
			}
			if isFile(paths[0]) {
				return checkArchive(cmd, &o, paths[0], out)
			}
			result, err := judgeDirs(paths)
			if err == nil && out != "" {
				_, err = rundir.Claim(out, rundir.ResultFile)
				suite.Relocate(result, paths, out)
			}
			if err != nil {
				return err
			}
			if len(result.Runs) == 0 {
				o.evidence = paths[0]
			}
			return o.deliver(cmd, result, out, nil)
		},
	}
	o.register(cmd)
	cmd.Flags().StringVar(&out, "out", "", "also write the result and its reports into this new `directory`, and unpack an archive there")
	return cmd
}

func isFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && !info.IsDir()
}

func judgeDirs(dirs []string) (*results.Result, error) {
	if len(dirs) > 1 || suite.IsSuite(dirs[0]) {
		return suite.Judge(dirs)
	}
	return judgeAlone(dirs[0])
}

// judgeAlone judges a run or an audit.
func judgeAlone(path string) (*results.Result, error) {
	if audit.IsDir(path) {
		return audit.Judge(path)
	}
	dir, err := suite.OpenRun(path)
	if err != nil {
		return nil, err
	}
	return judge.Run(dir), nil
}

// checkArchive unpacks into out, or for the time of the check into a temporary directory.
func checkArchive(cmd *cobra.Command, o *output, archive, out string) error {
	dir, undo, err := unpackingDir(out)
	if err != nil {
		return err
	}
	result, pointers, err := judgeArchive(cmd.Context(), archive, dir)
	if err != nil || out == "" {
		err = errors.Join(err, undo())
	}
	if err != nil {
		return err
	}
	return o.deliver(cmd, result, out, pointers)
}

func unpackingDir(out string) (dir string, undo func() error, err error) {
	if out != "" {
		// Unpack leaves the manifest out, so its name is free to mark the directory as taken.
		if undo, err = rundir.Claim(out, bundle.ManifestFile); err != nil {
			return "", nil, err
		}
		return out, undo, os.Remove(filepath.Join(out, bundle.ManifestFile))
	}
	dir, err = os.MkdirTemp("", "xachaos-check-")
	return dir, func() error { return os.RemoveAll(dir) }, err
}

func judgeArchive(ctx context.Context, archive, dir string) (result *results.Result, pointers [][2]string, err error) {
	manifest, err := bundle.Unpack(ctx, archive, dir)
	if err != nil {
		return nil, nil, err
	}
	if result, err = judgeAlone(dir); err != nil {
		return nil, nil, badinput.Errorf("in %s: %w", archive, err)
	}
	note := "every checksum matches, and the findings are those that it was made with"
	if !maps.Equal(manifest.Findings, bundle.CountKinds(result)) {
		note = "every checksum matches, but " + manifest.Tool + " gave other findings when it made the archive"
	}
	return result, [][2]string{{"archive", note}}, nil
}
