package rundir

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/xachaos/xachaos/internal/evidence/binlog"
	"github.com/xachaos/xachaos/xa"
)

// maxBinlogReaders bounds how many nodes' binlogs are parsed at once.
const maxBinlogReaders = 4

// LoadRound reads a round. If it was never finished or is damaged, the error
// says so, and the round holds what history there is and nothing to judge.
// A binlog that cannot be read is no error, but a gap in the round.
func (d *Dir) LoadRound(number int) (*xa.Round, error) {
	dir := d.RoundDir(number)
	var stored storedRound
	if err := stored.read(dir); err != nil {
		historyOnly := &xa.Round{
			Number:     number,
			Case:       stored.Case,
			Ops:        stored.Ops,
			Steps:      stored.Steps,
			Statements: stored.Statements,
			Decisions:  stored.Decisions,
		}
		return historyOnly, err
	}
	stored.readBinlogs(dir)
	return &stored.Round, nil
}

// read fills in all but the binlogs. It reads each file as far as it can, even if another is damaged.
func (s *storedRound) read(dir string) error {
	roundErr := ReadJSON(filepath.Join(dir, RoundFile), s)
	events, historyErr := readHistory(filepath.Join(dir, HistoryFile), &s.Round)
	decisions, decisionsErr := readDecisions(filepath.Join(dir, DecisionsFile))
	s.Decisions = decisions

	if errors.Is(roundErr, fs.ErrNotExist) {
		return errors.New("the run ended before the servers were observed")
	}
	if err := errors.Join(roundErr, historyErr, decisionsErr); err != nil {
		return err
	}
	switch {
	case events != s.Events:
		return fmt.Errorf("%s has %d events, and had %d", HistoryFile, events, s.Events)
	case len(decisions) != s.DecisionCount:
		return fmt.Errorf("%s has %d decisions, and had %d", DecisionsFile, len(decisions), s.DecisionCount)
	case !coherent(&s.Round):
		return fmt.Errorf("%s does not fit the rest of the round", RoundFile)
	default:
		return nil
	}
}

// coherent reports whether a round has the shape that the checker relies on, which an edited file may not.
func coherent(round *xa.Round) bool {
	if len(round.Shards) == 0 || round.Audit != nil {
		return false
	}
	needsBank := round.Shared || round.Proxy != nil
	if needsBank && round.Bank == nil {
		return false
	}

	shards := map[string]bool{}
	for _, shard := range round.Shards {
		shards[shard.Name] = true
	}
	for _, op := range round.Ops {
		for _, leg := range op.Legs {
			if !shards[leg.Shard] {
				return false
			}
		}
	}
	return true
}

// readBinlogs leaves out, as a gap, the binlog of a node whose files are not all there.
func (s *storedRound) readBinlogs(dir string) {
	// The bank is judged by its ledger rows alone. A script may write to any table.
	options := binlog.Options{Rows: func(table string) bool { return s.Bank == nil || table == xa.LedgerTable }}

	nodes := nodesOf(&s.Round)
	binlogs := make([]xa.Binlog, len(nodes))
	errs := make([]error, len(nodes))
	var readers errgroup.Group
	readers.SetLimit(maxBinlogReaders)
	for i, node := range nodes {
		readers.Go(func() error {
			binlogs[i], errs[i] = readBinlog(dir, node, s.BinlogFiles[node], options)
			return nil
		})
	}
	_ = readers.Wait() // errs has them all

	s.Binlogs = map[string]xa.Binlog{}
	for i, node := range nodes {
		if errs[i] != nil {
			s.Gaps = append(s.Gaps, xa.Gap{Check: "evidence", Node: node, Reason: errs[i].Error()})
		} else {
			s.Binlogs[node] = binlogs[i]
		}
	}
}

func readBinlog(dir, node string, files []storedFile, options binlog.Options) (xa.Binlog, error) {
	if len(files) == 0 {
		return xa.Binlog{}, errors.New("no binlog was saved")
	}
	// By name, binlog.1000000 would come before binlog.999999.
	slices.SortFunc(files, func(a, b storedFile) int {
		return xa.Position{File: a.Name}.Compare(xa.Position{File: b.Name})
	})

	paths := make([]string, len(files))
	for i, file := range files {
		path, err := file.find(dir, node)
		if err != nil {
			return xa.Binlog{}, err
		}
		paths[i] = path
	}
	return binlog.Read(paths, options)
}

// find returns the path of a node's file, provided that it is inside the round's folder and still has its size.
func (f storedFile) find(dir, node string) (string, error) {
	name := filepath.Join(node, f.Name)
	if !filepath.IsLocal(name) {
		return "", fmt.Errorf("%q is outside the round's folder", name)
	}
	path := filepath.Join(dir, name)
	info, err := os.Stat(path)
	if err != nil {
		return "", err
	}
	if info.Size() != f.Size {
		return "", fmt.Errorf("%s has %d bytes, and had %d", path, info.Size(), f.Size)
	}
	return path, nil
}
