package suite

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/results"
)

// IsSuite reports whether dir is a suite's directory.
func IsSuite(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, ManifestFile))
	return err == nil
}

// Open reads a suite's manifest.
func Open(dir string) (*Manifest, error) {
	manifest := new(Manifest)
	if err := rundir.ReadMarker(dir, ManifestFile, "the directory of a suite", manifest); err != nil {
		return nil, err
	}
	path := filepath.Join(dir, ManifestFile)
	if err := rundir.CheckFormat(path, manifest.Format, Format); err != nil {
		return nil, err
	}
	if manifest.isDamaged() {
		return nil, badinput.Errorf("%s is damaged: its part does not fit its cells, or a cell is outside its directory", path)
	}
	return manifest, nil
}

func (m *Manifest) isDamaged() bool {
	for _, cell := range m.Cells {
		if !filepath.IsLocal(cell.Dir) {
			return true
		}
	}
	return m.Part.Index < 1 || m.Part.Index > m.Part.Of || m.Part.Of > len(m.Cells)
}

// StoredSum returns the sum of several runs that dir holds, as a suite does and as the output of a merge does; or nil.
// Each run's Dir is relative to dir.
func StoredSum(dir string) *results.Result {
	var sum results.Result
	err := rundir.ReadJSON(filepath.Join(dir, rundir.ResultFile), &sum)
	if err != nil || len(sum.Runs) == 0 {
		return nil
	}
	return &sum
}

// OpenRun is rundir.Open, with a better error for the output of a merge.
func OpenRun(dir string) (*rundir.Dir, error) {
	run, err := rundir.Open(dir)
	if err != nil && StoredSum(dir) != nil {
		return nil, badinput.Errorf("%s holds the reports of a merge, and no evidence: give the directories that were merged", dir)
	}
	return run, err
}

// RunDirs returns, relative to dir, the run directories of a suite or of a merge. It is empty for any other directory.
func RunDirs(dir string) (dirs []string, err error) {
	if IsSuite(dir) {
		manifest, err := Open(dir)
		if err != nil {
			return nil, err
		}
		for _, cell := range manifest.Cells {
			dirs = append(dirs, cell.attempts(dir)...)
		}
		return dirs, nil
	}

	if sum := StoredSum(dir); sum != nil {
		for _, run := range sum.Runs {
			dirs = append(dirs, run.Dir)
		}
	}
	return dirs, nil
}

// attempts returns the directories, within a suite's, of the cell's unfinished attempts and then of the cell itself.
func (c Cell) attempts(suiteDir string) (dirs []string) {
	for {
		name := c.attemptName(len(dirs) + 1)
		if _, err := os.Stat(filepath.Join(suiteDir, name)); err != nil {
			return append(dirs, c.Dir)
		}
		dirs = append(dirs, name)
	}
}

// attemptName is the directory to which an unfinished attempt is moved, such as bank_mysql-9~1.
func (c Cell) attemptName(number int) string { return fmt.Sprintf("%s~%d", c.Dir, number) }
