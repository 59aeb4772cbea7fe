package rundir

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"golang.org/x/sync/errgroup"

	"github.com/xachaos/xachaos/internal/evidence/binlog"
	"github.com/xachaos/xachaos/internal/evidence/decisionlog"
	"github.com/xachaos/xachaos/internal/text/textfile"
	"github.com/xachaos/xachaos/xa"
)

// The files of a round. Each node's binlogs are in a folder of its name.
const (
	RoundsDir     = "rounds"
	RoundFile     = "round.json"
	HistoryFile   = "history.jsonl"
	DecisionsFile = "decisions.log"
	DigestFile    = "digest.json"
)

// PlaceCheck names the gap that a script stores when its crash point is missing or was never hit.
const PlaceCheck = "crash point"

// storedRound is round.json. It is written last, and lists the other files:
// evidence that went missing since must not look like a server's loss.
type storedRound struct {
	xa.Round
	Events        int                     `json:"events"`
	DecisionCount int                     `json:"decisions"`
	BinlogFiles   map[string][]storedFile `json:"binlogs"` // by node
}

type storedFile struct {
	Name string `json:"name"`
	Size int64  `json:"size"`
}

// RoundDir returns the folder of a round.
func (d *Dir) RoundDir(number int) string { return d.File(RoundsDir, fmt.Sprintf("%04d", number)) }

// Rounds returns the numbers of the rounds that have a folder, in order.
func (d *Dir) Rounds() []int {
	entries, _ := os.ReadDir(d.File(RoundsDir)) // no folder means no rounds
	var numbers []int
	for _, entry := range entries {
		if number, err := strconv.Atoi(entry.Name()); err == nil && entry.IsDir() {
			numbers = append(numbers, number)
		}
	}
	slices.Sort(numbers)
	return numbers
}

// RoundWriter takes the evidence of a round in progress.
type RoundWriter struct {
	*History
	dir string
}

// BeginRound creates a round's folder. Finish or Abandon must follow.
func (d *Dir) BeginRound(number int) (*RoundWriter, error) {
	w := &RoundWriter{dir: d.RoundDir(number)}
	if err := os.MkdirAll(w.dir, 0o755); err != nil {
		return nil, err
	}
	var err error
	w.History, err = createHistory(filepath.Join(w.dir, HistoryFile))
	return w, err
}

// LogPath is where the coordinator writes its decisions.
func (w *RoundWriter) LogPath() string { return filepath.Join(w.dir, DecisionsFile) }

// BinlogDir is where a node's binlogs belong.
func (w *RoundWriter) BinlogDir(node string) string { return filepath.Join(w.dir, node) }

// Abandon leaves the round unfinished, or removes it if nothing happened in it.
func (w *RoundWriter) Abandon() error {
	if err := w.close(); err != nil || w.events > 0 {
		return err
	}
	return os.RemoveAll(w.dir)
}

// Finish writes the rest of the evidence, which marks the round as whole.
func (w *RoundWriter) Finish(round *xa.Round) error {
	if err := w.close(); err != nil {
		return fmt.Errorf("write the history: %w", err)
	}
	decisions, err := readDecisions(w.LogPath())
	if err != nil {
		return err
	}
	stored := storedRound{Round: *round, Events: w.events, DecisionCount: len(decisions), BinlogFiles: map[string][]storedFile{}}
	for _, shard := range round.Shards {
		for _, node := range shard.Nodes() {
			entries, err := os.ReadDir(w.BinlogDir(node))
			if err != nil && !errors.Is(err, fs.ErrNotExist) {
				return err
			}
			for _, entry := range entries {
				info, err := entry.Info()
				if err != nil {
					return err
				}
				stored.BinlogFiles[node] = append(stored.BinlogFiles[node], storedFile{Name: entry.Name(), Size: info.Size()})
			}
		}
	}
	text, err := json.Marshal(stored)
	if err != nil {
		return err
	}
	return WriteFile(filepath.Join(w.dir, RoundFile), text)
}

func readDecisions(path string) ([]xa.Decision, error) {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil // a script has no coordinator
	}
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	content, err := decisionlog.ReadOwn(textfile.NewReader(file))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return content.Decisions, nil
}

// LoadRound reads a round. If it was never finished or is damaged, the error
// says so, and the round holds what history there is and nothing to judge.
func (d *Dir) LoadRound(number int) (*xa.Round, error) {
	dir := d.RoundDir(number)
	var stored storedRound
	storedErr := ReadJSON(filepath.Join(dir, RoundFile), &stored)
	round := &stored.Round
	events, historyErr := readHistory(filepath.Join(dir, HistoryFile), round)
	var decisionsErr error
	round.Decisions, decisionsErr = readDecisions(filepath.Join(dir, DecisionsFile))
	err := errors.Join(storedErr, historyErr, decisionsErr)
	switch {
	case errors.Is(storedErr, fs.ErrNotExist):
		err = errors.New("the run ended before the servers were observed")
	case err != nil:
	case events != stored.Events:
		err = fmt.Errorf("%s has %d events, and had %d", HistoryFile, events, stored.Events)
	case len(round.Decisions) != stored.DecisionCount:
		err = fmt.Errorf("%s has %d decisions, and had %d", DecisionsFile, len(round.Decisions), stored.DecisionCount)
	case !coherent(round):
		err = fmt.Errorf("%s does not fit the rest of the round", RoundFile)
	}
	if err != nil {
		return &xa.Round{Number: number, Case: round.Case, Ops: round.Ops, Steps: round.Steps, Decisions: round.Decisions}, err
	}
	loadBinlogs(dir, &stored)
	return round, nil
}

// coherent reports whether a round has the shape that the checker relies on, which an edited file may not.
func coherent(round *xa.Round) bool {
	unknown := func(leg xa.Leg) bool {
		return !slices.ContainsFunc(round.Shards, func(shard xa.Shard) bool { return shard.Name == leg.Shard })
	}
	needsBank := round.Shared || round.Proxy != nil
	return len(round.Shards) > 0 && round.Audit == nil && (round.Bank != nil || !needsBank) &&
		!slices.ContainsFunc(round.Ops, func(op xa.Op) bool { return slices.ContainsFunc(op.Legs, unknown) })
}

// loadBinlogs leaves out, as a gap, the binlog of a node whose files are not all there.
func loadBinlogs(dir string, stored *storedRound) {
	options := binlog.Options{Rows: func(table string) bool { return stored.Bank == nil || table == xa.LedgerTable }}
	var nodes []string
	for _, shard := range stored.Shards {
		nodes = append(nodes, shard.Nodes()...)
	}
	binlogs, errs := make([]xa.Binlog, len(nodes)), make([]error, len(nodes))
	var readers errgroup.Group
	readers.SetLimit(4)
	for i, node := range nodes {
		readers.Go(func() error {
			binlogs[i], errs[i] = readBinlog(dir, node, stored.BinlogFiles[node], options)
			return nil
		})
	}
	_ = readers.Wait() // errs has them all
	stored.Binlogs = map[string]xa.Binlog{}
	for i, node := range nodes {
		if errs[i] != nil {
			stored.Gaps = append(stored.Gaps, xa.Gap{Check: "evidence", Node: node, Reason: errs[i].Error()})
		} else {
			stored.Binlogs[node] = binlogs[i]
		}
	}
}

func readBinlog(dir, node string, files []storedFile, options binlog.Options) (xa.Binlog, error) {
	if len(files) == 0 {
		return xa.Binlog{}, errors.New("no binlog was saved")
	}
	slices.SortFunc(files, func(a, b storedFile) int { return xa.Position{File: a.Name}.Compare(xa.Position{File: b.Name}) })
	paths := make([]string, len(files))
	for i, file := range files {
		name := filepath.Join(node, file.Name)
		if !filepath.IsLocal(name) {
			return xa.Binlog{}, fmt.Errorf("%q is outside the round's folder", name)
		}
		paths[i] = filepath.Join(dir, name)
		info, err := os.Stat(paths[i])
		if err != nil {
			return xa.Binlog{}, err
		}
		if info.Size() != file.Size {
			return xa.Binlog{}, fmt.Errorf("%s has %d bytes, and had %d", paths[i], info.Size(), file.Size)
		}
	}
	return binlog.Read(paths, options)
}
