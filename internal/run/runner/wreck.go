package runner

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/xa"
)

// mostWrecks bounds the data directories that a run keeps, at about 100 MB each.
const mostWrecks = 3

// keepWrecks copies the data directory of each server that did not come back, before its shard is rebuilt.
// Such a failure may be too rare to repeat, and those files are its proof.
func (r *run) keepWrecks(round *xa.Round) {
	for _, incident := range round.Incidents {
		if incident.Kind != xa.RestartFailed || r.wrecks == mostWrecks {
			continue
		}
		wreck := r.dir.File(rundir.WrecksDir, fmt.Sprintf("%04d-%s", round.Number, incident.Node))
		// The files hold the run's keys and password hash.
		err := os.MkdirAll(filepath.Dir(wreck), 0o700)
		if err == nil {
			err = os.CopyFS(wreck, os.DirFS(r.dir.File(rundir.DataDir, incident.Node, "data")))
		}
		if err != nil {
			r.Observer.Note(fmt.Sprintf("the data directory of %s could not be kept: %v", incident.Node, errors.Join(err, os.RemoveAll(wreck))))
			continue
		}
		r.wrecks++
		r.Observer.Note(fmt.Sprintf("the data directory of %s is kept in %s", incident.Node, wreck))
	}
}
