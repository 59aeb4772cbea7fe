package runner

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/xa"
)

// maxWrecks bounds the data directories that a run keeps, at about 100 MB each.
const maxWrecks = 3

// keepWrecks copies the data directory of each server that did not come back, before its shard is rebuilt.
// Such a failure may be too rare to repeat, and those files are its proof.
func (r *run) keepWrecks(round *xa.Round) {
	for _, incident := range round.Incidents {
		if incident.Kind != xa.RestartFailed || r.wrecks == maxWrecks {
			continue
		}
		data := r.dir.File(rundir.DataDir, incident.Node, "data")
		wreck := r.dir.File(rundir.WrecksDir, fmt.Sprintf("%04d-%s", round.Number, incident.Node))
		if err := copyDataDir(data, wreck); err != nil {
			r.Observer.Note(fmt.Sprintf("the data directory of %s could not be kept: %v", incident.Node, err))
			continue
		}
		r.wrecks++
		r.Observer.Note(fmt.Sprintf("the data directory of %s is kept in %s", incident.Node, wreck))
	}
}

// copyDataDir copies all or nothing. The copy's parent is private, since the files hold the run's keys and password hash.
func copyDataDir(from, to string) error {
	if err := os.MkdirAll(filepath.Dir(to), 0o700); err != nil {
		return err
	}
	if err := os.CopyFS(to, os.DirFS(from)); err != nil {
		return errors.Join(err, os.RemoveAll(to))
	}
	return nil
}
