package rundir_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/evidence/decisionlog"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/xa"
)

const (
	binlogFile = "db1/binlog.000001"
	// emptyBinlog is the magic number with which every binlog starts.
	emptyBinlog = "\xfebin"
)

// writeRound stores round 1, in which one transfer commits, and returns it as it should be read.
func writeRound(t *testing.T) (*rundir.Dir, *xa.Round) {
	t.Helper()
	xid := xa.NewXID("p-1")
	op := xa.Op{ID: 1, Type: xa.Transfer, XID: xid, Legs: []xa.Leg{{Shard: "db1", Account: 3, Amount: 5}}, Outcome: xa.OK}
	step := xa.Step{Shard: "db1", XID: xid, Verb: xa.Commit, Sent: 5, Done: 6, Outcome: xa.OK}
	round := &xa.Round{
		Number:    1,
		Shards:    []xa.Shard{{Name: "db1", Primary: "db1"}},
		Bank:      &xa.Bank{Deposit: 1000, Prefix: "p-"},
		Snapshots: []xa.Snapshot{{Node: "db1", Stage: xa.Final}},
		Ops:       []xa.Op{op},
		Steps:     []xa.Step{step},
		Decisions: []xa.Decision{{Gtrid: xid.Gtrid, Commit: true, At: 4}},
	}

	dir := &rundir.Dir{Path: t.TempDir()}
	w, err := dir.BeginRound(1)
	must(t, err)
	w.Invoke(op)
	w.Step(step)
	w.Complete(op)
	write(t, w.LogPath(), decisionlog.OwnHeader("p-")+decisionlog.OwnCommit(xid.Gtrid, 4))
	write(t, filepath.Join(w.BinlogDir("db1"), filepath.Base(binlogFile)), emptyBinlog)
	must(t, w.Finish(round))
	return dir, round
}

// damage is a change to one file of a round.
type damage struct {
	file     string
	old, new string // without old, the file is removed
	want     string
}

func (d damage) apply(t *testing.T, dir *rundir.Dir) {
	t.Helper()
	path := filepath.Join(dir.RoundDir(1), d.file)
	if d.old == "" {
		must(t, os.Remove(path))
		return
	}
	text, err := os.ReadFile(path)
	must(t, err)
	if !strings.Contains(string(text), d.old) {
		t.Fatalf("%s has no %s", d.file, d.old)
	}
	write(t, path, strings.Replace(string(text), d.old, d.new, 1))
}

func TestRoundIsReadBack(t *testing.T) {
	dir, want := writeRound(t)
	got, err := dir.LoadRound(1)
	must(t, err)
	if _, ok := got.Binlogs["db1"]; !ok {
		t.Error("db1 has no binlog")
	}
	got.Binlogs = nil
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestDamagedRoundLeavesNothingToJudge(t *testing.T) {
	for name, d := range map[string]damage{
		"never finished":       {rundir.RoundFile, "", "", "the run ended before the servers were observed"},
		"garbled round":        {rundir.RoundFile, `"number"`, `number`, "round.json:1: invalid character"},
		"no history":           {rundir.HistoryFile, "", "", "history.jsonl: no such file"},
		"garbled event":        {rundir.HistoryFile, `{"step"`, `{step`, "history.jsonl:2: invalid character"},
		"an event too many":    {rundir.HistoryFile, "\n", "\n{}\n", "history.jsonl has 4 events, and had 3"},
		"no decision log":      {rundir.DecisionsFile, "", "", "decisions.log has 0 decisions, and had 1"},
		"torn decision":        {rundir.DecisionsFile, " 4\n", "", "decisions.log has 0 decisions, and had 1"},
		"altered decision":     {rundir.DecisionsFile, " 4\n", " 5\n", "decisions.log: line 2: bad checksum"},
		"no shards":            {rundir.RoundFile, `"shards"`, `"other"`, "does not fit"},
		"leg on no shard":      {rundir.RoundFile, `"name":"db1"`, `"name":"db2"`, "does not fit"},
		"proxy without a bank": {rundir.RoundFile, `"bank"`, `"proxy"`, "does not fit"},
		"an audit's round":     {rundir.RoundFile, `"bank"`, `"audit":{},"bank"`, "does not fit"},
	} {
		t.Run(name, func(t *testing.T) {
			dir, _ := writeRound(t)
			d.apply(t, dir)
			round, err := dir.LoadRound(1)
			if err == nil || !strings.Contains(err.Error(), d.want) {
				t.Errorf("got %v, want %q", err, d.want)
			}
			if round.Number != 1 || round.Shards != nil || round.Snapshots != nil {
				t.Errorf("got %+v", round)
			}
			if d.file != rundir.HistoryFile && len(round.Ops) != 1 {
				t.Error("the history was sound, and is not returned")
			}
		})
	}
}

func TestDamagedBinlogIsAGap(t *testing.T) {
	for name, d := range map[string]damage{
		"removed":           {binlogFile, "", "", "no such file"},
		"cut":               {binlogFile, "bin", "b", "has 2 bytes, and had 4"},
		"never saved":       {rundir.RoundFile, `"binlogs"`, `"other"`, "no binlog was saved"},
		"outside the round": {rundir.RoundFile, "binlog.000001", "../../binlog.000001", "is outside the round's folder"},
	} {
		t.Run(name, func(t *testing.T) {
			dir, _ := writeRound(t)
			d.apply(t, dir)
			round, err := dir.LoadRound(1)
			must(t, err)
			if len(round.Gaps) != 1 || round.Gaps[0].Node != "db1" || !strings.Contains(round.Gaps[0].Reason, d.want) {
				t.Errorf("got %v, want a gap on db1 with %q", round.Gaps, d.want)
			}
			if len(round.Binlogs) > 0 {
				t.Errorf("got binlogs %v", round.Binlogs)
			}
		})
	}
}

func TestAbandonKeepsOnlyRoundsWithEvents(t *testing.T) {
	dir := &rundir.Dir{Path: t.TempDir()}
	for _, number := range []int{2, 3, 9999, 10000} {
		w, err := dir.BeginRound(number)
		must(t, err)
		if number != 3 {
			w.Invoke(xa.Op{ID: 1})
		}
		must(t, w.Abandon())
	}
	if got, want := dir.Rounds(), []int{2, 9999, 10000}; !slices.Equal(got, want) {
		t.Errorf("got rounds %v, want %v", got, want)
	}
}

func TestPruneLeavesOnlyTheDigest(t *testing.T) {
	dir, _ := writeRound(t)
	if dir.Prune(1) == nil {
		t.Fatal("a round without a digest was pruned")
	}

	var wantSize int64
	for _, name := range []string{rundir.RoundFile, rundir.HistoryFile, rundir.DecisionsFile, binlogFile} {
		info, err := os.Stat(filepath.Join(dir.RoundDir(1), name))
		must(t, err)
		wantSize += info.Size()
	}
	digest := rundir.Digest{End: 9, Checks: []string{"atomicity"}}
	size, err := dir.SaveDigest(1, digest)
	must(t, err)
	if size != wantSize {
		t.Errorf("got size %d, want %d", size, wantSize)
	}

	must(t, dir.Prune(1))
	if got := list(dir.RoundDir(1)); got != rundir.DigestFile {
		t.Errorf("the round holds %q", got)
	}
	got, err := dir.ReadDigest(1)
	must(t, err)
	digest.Pruned = true
	if diff := cmp.Diff(digest, got); diff != "" {
		t.Error(diff)
	}
}
