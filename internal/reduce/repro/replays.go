package repro

import (
	"errors"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/run/distinct"
	"github.com/xachaos/xachaos/xa"
)

// ReplaysFile lies in a run directory, and says on which servers the recipes of its findings have been played.
const ReplaysFile = "replays.json"

// Replay is a trial of one finding's recipe.
type Replay struct {
	Kind xa.Kind `json:"kind"`
	From Origin  `json:"from"`
	distinct.Trial
}

// IsOf reports whether it was this finding's recipe that was played.
func (r Replay) IsOf(f *xa.Finding) bool { return r.Kind == f.Kind && r.From == OriginOf(f) }

// LoadReplays returns nothing for a run whose findings have not been replayed.
func LoadReplays(runDir string) ([]Replay, error) {
	var replays []Replay
	err := rundir.ReadJSON(filepath.Join(runDir, ReplaysFile), &replays)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return replays, err
}

// SaveReplay records a trial in the finding's run directory. Of two on one build, the one that says more stays:
// a hit is never undone by a later miss.
func SaveReplay(runDir string, f *xa.Finding, trial distinct.Trial) error {
	replays, err := LoadReplays(runDir)
	if err != nil {
		return err
	}
	at := slices.IndexFunc(replays, func(r Replay) bool { return r.IsOf(f) && r.Server == trial.Server })
	weakestFirst := []distinct.Outcome{distinct.Undecided, distinct.Spared, distinct.Affected}
	switch {
	case at < 0:
		replays = append(replays, Replay{Kind: f.Kind, From: OriginOf(f), Trial: trial})
	case slices.Index(weakestFirst, trial.Outcome) >= slices.Index(weakestFirst, replays[at].Outcome):
		replays[at].Trial = trial
	}
	return rundir.WriteJSON(filepath.Join(runDir, ReplaysFile), replays)
}
