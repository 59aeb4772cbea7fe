package rundir

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strconv"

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

// RouteCheck names that gap if the case was then to be played again, by another route to the place.
const RouteCheck = "crash point's route"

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
		number, err := strconv.Atoi(entry.Name())
		if err == nil && entry.IsDir() {
			numbers = append(numbers, number)
		}
	}
	slices.Sort(numbers)
	return numbers
}

// readDecisions reads the log of the round's coordinator.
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

func nodesOf(round *xa.Round) []string {
	var nodes []string
	for _, shard := range round.Shards {
		nodes = append(nodes, shard.Nodes()...)
	}
	return nodes
}
