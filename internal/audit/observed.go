package audit

import (
	"errors"
	"io/fs"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/xa"
)

// observation is what a live audit saves beside a node's binlogs and XA RECOVER.
type observation struct {
	Format  int         `json:"format"`
	Watch   *xa.Watch   `json:"watch,omitempty"`
	Applier *xa.Applier `json:"applier,omitempty"`
	Gaps    []string    `json:"gaps,omitempty"`
	Notes   []string    `json:"notes,omitempty"`
}

// addObservation reads the file if there is one, and reports whether it named a gap.
func (e *Evidence) addObservation(n *Node, path string) (gaps bool, err error) {
	var o observation
	if err := rundir.ReadJSON(path, &o); errors.Is(err, fs.ErrNotExist) {
		return false, nil
	} else if err != nil {
		return false, badinput.Mark(err)
	}
	n.Coverage.Watch, n.Applier = o.Watch, o.Applier
	for _, reason := range o.Gaps {
		e.gap(n.Name, reason)
	}
	for _, text := range o.Notes {
		e.note(n.Name, text)
	}
	return len(o.Gaps) > 0, rundir.CheckFormat(path, o.Format, format)
}
