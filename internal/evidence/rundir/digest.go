package rundir

import (
	"encoding/json"
	"io/fs"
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
	// Pruned is set once the rest of the round has been dropped.
	Pruned bool `json:"pruned,omitempty"`
}

// Sample describes the transfers that committed in one SampleWidth.
type Sample struct {
	At        time.Duration `json:"at"`
	Committed int           `json:"committed"`
	Median    time.Duration `json:"median"`
	Slowest   time.Duration `json:"slowest"`
}

// ReadDigest reads the digest that a run saved for a round.
func (d *Dir) ReadDigest(number int) (Digest, error) {
	var digest Digest
	err := ReadJSON(filepath.Join(d.RoundDir(number), DigestFile), &digest)
	return digest, err
}

// SaveDigest writes a round's digest, and returns the size that the round's folder had before.
func (d *Dir) SaveDigest(number int, digest Digest) (size int64, err error) {
	size, err = sizeOfTree(d.RoundDir(number))
	if err != nil {
		return 0, err
	}
	return size, d.writeDigest(number, digest)
}

func (d *Dir) writeDigest(number int, digest Digest) error {
	text, err := json.Marshal(digest)
	if err != nil {
		return err
	}
	return WriteFile(filepath.Join(d.RoundDir(number), DigestFile), text)
}

func sizeOfTree(root string) (int64, error) {
	var size int64
	err := filepath.WalkDir(root, func(_ string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		if err != nil {
			return err
		}
		size += info.Size()
		return nil
	})
	return size, err
}

// Prune drops all of a clean round but its digest.
func (d *Dir) Prune(number int) error {
	digest, err := d.ReadDigest(number)
	if err != nil {
		return err
	}
	// The mark comes first, so that a run that is killed here leaves a pruned round and not a damaged one.
	digest.Pruned = true
	if err := d.writeDigest(number, digest); err != nil {
		return err
	}
	return emptyDir(d.RoundDir(number), DigestFile)
}
