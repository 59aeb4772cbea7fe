package xachaos

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"

	"github.com/xachaos/xachaos/internal/audit"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
)

// claimAuditDir takes the directory for an audit's output, and names one if out has none.
// It must lie outside the evidence, which an audit leaves as it is.
func claimAuditDir(out *output, options *AuditOptions) (undo func() error, err error) {
	evidence := cmp.Or(options.Evidence, options.Save)
	if out.dir != "" {
		insideEvidence := isWithin(out.dir, evidence)
		holdsSaved := options.Save != "" && isWithin(options.Save, out.dir)
		if insideEvidence || holdsSaved {
			return nil, badinput.Errorf("--out %s overlaps the evidence folder %s, which an audit leaves as it is: give another directory", out.dir, evidence)
		}
		return rundir.Claim(out.dir, audit.EvidenceFile)
	}

	out.dir, err = newAuditDir(evidence)
	if err != nil {
		return nil, err
	}
	release, err := rundir.Claim(out.dir, audit.EvidenceFile)
	if err != nil {
		return nil, err
	}
	return func() error { return errors.Join(release(), os.RemoveAll(out.dir)) }, nil
}

func newAuditDir(evidence string) (string, error) {
	if isWithin(runsDir, evidence) {
		return os.MkdirTemp("", "xachaos-audit-")
	}
	return newDefaultDir("audit"), nil
}

// isWithin reports whether path, which need not exist, is dir or lies under it. Nothing is within "".
func isWithin(path, dir string) bool {
	if dir == "" {
		return false
	}
	relative, err := filepath.Rel(realPath(dir), realPath(path))
	return err == nil && filepath.IsLocal(relative)
}

// realPath makes a path absolute, and resolves the links in as much of it as exists.
func realPath(path string) string {
	path, _ = filepath.Abs(path) // without a working directory, nothing else works either
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		return resolved
	}
	parent := filepath.Dir(path)
	if parent == path {
		return path
	}
	return filepath.Join(realPath(parent), filepath.Base(path))
}
