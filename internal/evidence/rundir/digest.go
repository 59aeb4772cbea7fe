package rundir

import (
	"encoding/json"
	"errors"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/xachaos/xachaos/checker"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// SampleWidth is the stretch of time that a Sample covers.
const SampleWidth = 100 * time.Millisecond

// Digest is what a round adds to its run, but for findings and gaps. It is all that remains of a pruned round.
type Digest struct {
	Case    string        `json:"case,omitempty"`
	Start   time.Duration `json:"start"`
	End     time.Duration `json:"end"`
	Stats   results.Stats `json:"stats"`
	Checks  []string      `json:"checks"`
	Faults  []xa.Fault    `json:"faults,omitempty"`
	Samples []Sample      `json:"samples,omitempty"`
	Pruned  bool          `json:"pruned,omitempty"`
}

// Sample describes the transfers that committed in one SampleWidth.
type Sample struct {
	At        time.Duration `json:"at"`
	Committed int           `json:"committed"`
	Median    time.Duration `json:"median"`
	Slowest   time.Duration `json:"slowest"`
}

// Judgement is a round, judged.
type Judgement struct {
	Digest
	Number   int
	Shards   []xa.Shard
	Findings []xa.Finding
	Gaps     []xa.Gap
}

// JudgeRound checks a round's evidence as it is on disk. A pruned round was clean, and counts as its digest says.
func (d *Dir) JudgeRound(number int) Judgement {
	j := Judgement{Number: number}
	if digest, err := d.ReadDigest(number); err == nil && digest.Pruned {
		j.Digest = digest
		j.Stats.RoundsPruned = 1
		return j
	}
	round, err := d.LoadRound(number)
	j.Digest, j.Shards = digestOf(round), round.Shards
	if err != nil {
		j.Gaps = []xa.Gap{{Check: "evidence", Reason: err.Error()}}
		return j
	}
	report := checker.Check(round)
	j.Checks, j.Findings, j.Gaps = report.Ran, report.Findings, report.Gaps
	return j
}

func digestOf(round *xa.Round) Digest {
	digest := Digest{Case: round.Case, Start: round.Start, End: round.End, Faults: round.Faults, Stats: results.Stats{Rounds: 1}}
	stats, latencies := &digest.Stats, map[time.Duration][]time.Duration{}
	for _, op := range round.Ops {
		switch {
		case op.Type != xa.Transfer:
			if op.Outcome == xa.OK {
				stats.Reads++
			}
		case op.Outcome == xa.OK:
			stats.Committed++
			at := op.End.Truncate(SampleWidth)
			latencies[at] = append(latencies[at], op.End-op.Start)
		case op.Outcome == xa.Failed:
			stats.Failed++
		default:
			stats.Unknown++
		}
	}
	for _, step := range round.Steps {
		if len(round.Ops) == 0 && step.Verb.Commits() && step.Outcome == xa.OK {
			stats.Committed++
		}
	}
	for _, fault := range round.Faults {
		if fault.Landed {
			stats.FaultsLanded++
		} else {
			stats.FaultsMissed++
		}
	}
	for _, at := range slices.Sorted(maps.Keys(latencies)) {
		sorted := slices.Sorted(slices.Values(latencies[at]))
		digest.Samples = append(digest.Samples, Sample{At: at, Committed: len(sorted), Median: sorted[len(sorted)/2], Slowest: sorted[len(sorted)-1]})
	}
	return digest
}

// ReadDigest reads the digest that a run saved for a round.
func (d *Dir) ReadDigest(number int) (digest Digest, err error) {
	err = ReadJSON(filepath.Join(d.RoundDir(number), DigestFile), &digest)
	return digest, err
}

// SaveDigest writes a round's digest, and returns the size of its evidence.
func (d *Dir) SaveDigest(number int, digest Digest) (size int64, err error) {
	text, err := json.Marshal(digest)
	if err != nil {
		return 0, err
	}
	err = filepath.WalkDir(d.RoundDir(number), func(_ string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			size += info.Size()
		}
		return err
	})
	return size, errors.Join(err, WriteFile(filepath.Join(d.RoundDir(number), DigestFile), text))
}

// Prune drops all of a clean round but its digest.
func (d *Dir) Prune(number int) error {
	digest, err := d.ReadDigest(number)
	if err != nil {
		return err
	}
	digest.Pruned = true
	if _, err := d.SaveDigest(number, digest); err != nil {
		return err
	}
	entries, err := os.ReadDir(d.RoundDir(number))
	for _, entry := range entries {
		if entry.Name() != DigestFile {
			err = errors.Join(err, os.RemoveAll(filepath.Join(d.RoundDir(number), entry.Name())))
		}
	}
	return err
}
