package judge_test

import (
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// unfinishedRun returns a run that broke off in its first round, after these operations.
func unfinishedRun(t *testing.T, ops ...xa.Op) *rundir.Dir {
	t.Helper()
	dir := &rundir.Dir{Path: t.TempDir(), Manifest: rundir.Manifest{Ending: &rundir.Ending{}}}
	w, err := dir.BeginRound(1)
	must(t, err)
	for _, op := range ops {
		w.Complete(op)
	}
	must(t, w.Abandon())
	return dir
}

func TestUnfinishedRoundIsCountedAndIsAGap(t *testing.T) {
	const ms = time.Millisecond
	dir := unfinishedRun(t,
		xa.Op{Type: xa.Transfer, Outcome: xa.OK, Start: 0, End: 30 * ms},
		xa.Op{Type: xa.Transfer, Outcome: xa.OK, Start: 30 * ms, End: 40 * ms},
		xa.Op{Type: xa.Transfer, Outcome: xa.OK, Start: 40 * ms, End: 60 * ms},
		xa.Op{Type: xa.Transfer, Outcome: xa.OK, Start: 60 * ms, End: 260 * ms},
		xa.Op{Type: xa.Transfer, Outcome: xa.Failed},
		xa.Op{Type: xa.Transfer, Outcome: xa.Unknown},
		xa.Op{Type: xa.Read, Outcome: xa.OK},
		xa.Op{Type: xa.Read, Outcome: xa.Failed},
	)
	want := judge.Judgement{
		Number: 1,
		Digest: rundir.Digest{
			Stats: results.Stats{Rounds: 1, Committed: 4, Failed: 1, Unknown: 1, Reads: 1},
			Samples: []rundir.Sample{
				{At: 0, Committed: 3, Median: 20 * ms, Slowest: 30 * ms},
				{At: 200 * ms, Committed: 1, Median: 200 * ms, Slowest: 200 * ms},
			},
		},
		Gaps: []xa.Gap{{Check: "evidence", Reason: "the run ended before the servers were observed"}},
	}
	if diff := cmp.Diff(want, judge.Round(dir, 1)); diff != "" {
		t.Error(diff)
	}
}

func TestDigestCountsOnlyOncePruned(t *testing.T) {
	dir := unfinishedRun(t, xa.Op{Type: xa.Transfer, Outcome: xa.OK})
	_, err := dir.SaveDigest(1, rundir.Digest{Stats: results.Stats{Rounds: 1, Committed: 40}})
	must(t, err)
	if got := judge.Run(dir); got.Verdict != results.Inconclusive || got.Stats.Committed != 1 {
		t.Errorf("with the evidence there: %s, %+v", got.Verdict, got.Stats)
	}

	must(t, dir.Prune(1))
	want := results.Stats{Rounds: 1, RoundsPruned: 1, Committed: 40}
	if got := judge.Run(dir); got.Verdict != results.Consistent || got.Stats != want {
		t.Errorf("pruned: %s, %+v", got.Verdict, got.Stats)
	}
}
