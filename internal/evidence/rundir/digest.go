package rundir

import (
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"time"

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
