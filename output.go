package xachaos

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/xachaos/xachaos/internal/present/report"
	"github.com/xachaos/xachaos/internal/run/baseline"
	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/internal/run/replay"
	"github.com/xachaos/xachaos/internal/run/suite"
	"github.com/xachaos/xachaos/results"
)

// runsDir holds the directories that xachaos names itself.
const runsDir = "runs"

// output is where a result goes, and what it is compared with.
type output struct {
	dir      string // "" writes nothing
	baseline *results.Result
	// baselineDir has the baseline's recipes, unless its result.json was taken out of it.
	baselineDir string
	// player is nil if the comparison starts no server.
	player baseline.Player
	// evidenceDir is the directory that the result came from, if that is not dir.
	evidenceDir string
}

// newOutput reads the baseline, if there is one, so that a bad one is refused before any work.
func newOutput(dir, baselinePath string) (*output, error) {
	if baselinePath == "" {
		return &output{dir: dir}, nil
	}
	earlier, err := baseline.Read(baselinePath)
	if err != nil {
		return nil, err
	}
	out := &output{dir: dir, baseline: earlier, baselineDir: baselinePath}
	if isFile(baselinePath) {
		out.baselineDir = filepath.Dir(baselinePath)
	}
	return out, nil
}

// allowReplays lets the comparison with the baseline play recipes. Unless the evidence is its own, it leaves that as it is.
func (o *output) allowReplays(ctx context.Context, result *results.Result, progress Progress, ownsEvidence bool) {
	resultDir := cmp.Or(o.evidenceDir, o.dir)
	if result.Exploration != nil {
		resultDir = o.dir // its findings name their runs from there
	}
	o.player = &replay.Player{
		Ctx:         ctx,
		ResultDir:   resultDir,
		BaselineDir: o.baselineDir,
		Out:         filepath.Join(o.dir, replay.Folder),
		Observer:    observerFor(progress),
		Publish:     report.Publish,
		Records:     ownsEvidence,
	}
}

// publish compares a result with the baseline and writes its reports. If they cannot be written, the result says so.
func (o *output) publish(result *results.Result) {
	if o.baseline != nil {
		baseline.CompareWith(result, o.baseline, o.player)
	}
	if o.dir == "" {
		return
	}
	if err := report.PublishWith(o.dir, result, report.Options{Evidence: o.evidenceDir}); err != nil {
		judge.MarkUnwritten(result, err)
	}
	result.Dir = o.dir // only now, as the stored document must not depend on where it lies
}

// newDefaultDir creates runs/<time>-<name>. Creating it here keeps apart two runs that start in the same second.
// Any other failure shows when the directory is claimed.
func newDefaultDir(name string) string {
	_ = os.MkdirAll(runsDir, 0o755)
	base := filepath.Join(runsDir, time.Now().Format("20060102-150405")+"-"+suite.SafeName(name))
	dir := base
	for n := 2; ; n++ {
		if err := os.Mkdir(dir, 0o755); !os.IsExist(err) {
			return dir
		}
		dir = fmt.Sprintf("%s-%d", base, n)
	}
}

// removeDefaultDir undoes newDefaultDir. It removes only directories that are empty.
func removeDefaultDir(dir string) {
	_ = syscall.Rmdir(dir)
	_ = syscall.Rmdir(runsDir)
}
