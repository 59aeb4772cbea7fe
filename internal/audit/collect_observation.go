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

// readObservation returns an empty observation if there is no such file.
func readObservation(path string) (observation, error) {
	var o observation
	err := rundir.ReadJSON(path, &o)
	if errors.Is(err, fs.ErrNotExist) {
		return observation{}, nil
	}
	if err != nil {
		return observation{}, badinput.Mark(err)
	}
	return o, rundir.CheckFormat(path, o.Format, format)
}

func (e *Evidence) addObservation(n *Node, o observation) {
	n.Coverage.Watch = o.Watch
	n.Applier = o.Applier
	for _, reason := range o.Gaps {
		e.gap(n.Name, reason)
	}
	for _, text := range o.Notes {
		e.note(n.Name, text)
	}
}
