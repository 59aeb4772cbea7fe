package rundir

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/xachaos/xachaos/xa"
)

// RoundWriter takes the evidence of a round in progress.
type RoundWriter struct {
	*History
	dir string
}

// BeginRound creates a round's folder. Finish or Abandon must follow.
func (d *Dir) BeginRound(number int) (*RoundWriter, error) {
	dir := d.RoundDir(number)
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, err
	}
	history, err := createHistory(filepath.Join(dir, HistoryFile))
	if err != nil {
		return nil, err
	}
	return &RoundWriter{History: history, dir: dir}, nil
}

// LogPath is where the coordinator writes its decisions.
func (w *RoundWriter) LogPath() string { return filepath.Join(w.dir, DecisionsFile) }

// BinlogDir is where a node's binlogs belong.
func (w *RoundWriter) BinlogDir(node string) string { return filepath.Join(w.dir, node) }

// Abandon leaves the round unfinished, or removes it if nothing happened in it.
func (w *RoundWriter) Abandon() error {
	if err := w.close(); err != nil {
		return err
	}
	if w.events > 0 {
		return nil
	}
	return os.RemoveAll(w.dir)
}

// Finish writes the rest of the evidence, which marks the round as whole. The binlogs must be in place.
func (w *RoundWriter) Finish(round *xa.Round) error {
	if err := w.close(); err != nil {
		return fmt.Errorf("write the history: %w", err)
	}
	decisions, err := readDecisions(w.LogPath())
	if err != nil {
		return err
	}

	stored := storedRound{
		Round:         *round,
		Events:        w.events,
		DecisionCount: len(decisions),
		BinlogFiles:   map[string][]storedFile{},
	}
	for _, node := range nodesOf(round) {
		files, err := listFiles(w.BinlogDir(node))
		if err != nil {
			return err
		}
		if len(files) > 0 {
			stored.BinlogFiles[node] = files
		}
	}

	text, err := json.Marshal(stored)
	if err != nil {
		return err
	}
	return WriteFile(filepath.Join(w.dir, RoundFile), text)
}

// listFiles returns the names and sizes of the files in a folder, which may be missing.
func listFiles(dir string) ([]storedFile, error) {
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var files []storedFile
	for _, entry := range entries {
		info, err := entry.Info()
		if err != nil {
			return nil, err
		}
		files = append(files, storedFile{Name: entry.Name(), Size: info.Size()})
	}
	return files, nil
}
