package explore

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"time"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/run/explore/generate"
	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/internal/run/runner"
	"github.com/xachaos/xachaos/xa"
)

const (
	// A batch lasts for shortestBatch, or for batchPerStart times as long as its servers took to start. Once a quarter
	// of that is over, it ends if it needs a rebuild, which is no quicker than a new cluster.
	shortestBatch = 20 * time.Second
	batchPerStart = 12
	// maxFailures in a row show that the host, and not a script, is at fault.
	maxFailures = 5
)

// worker plays batch after batch.
type worker struct {
	*search
	number int
	random *rand.Rand
	// failures counts the batches that have broken off since the last play.
	failures int
}

func (w *worker) work(ctx context.Context) error {
	for !w.isOver(ctx) {
		hits, err := w.playBatch(ctx)
		if err != nil && ctx.Err() == nil {
			w.failures++
			if w.failures == maxFailures {
				return err
			}
			w.trace("batch", err.Error(), nil)
		}
		for _, h := range hits {
			if err := w.investigate(ctx, h); err != nil {
				return err
			}
		}
		if err := w.save(); err != nil {
			return err
		}
	}
	return nil
}

func (w *worker) scratchDir(name string) string {
	return filepath.Join(w.scratch, fmt.Sprintf("%s-%d", name, w.number))
}

// playBatch plays scripts on one cluster until its time is up, or one gives findings that the catalog lacks.
func (w *worker) playBatch(ctx context.Context) (hits []*hit, err error) {
	batch := generate.NewBatch(w.base, w.hostNow(), w.coverage, w.random)
	began := time.Now()
	stage, err := runner.OpenStage(ctx, runner.Options{Scenario: batch.Scenario, Dir: w.scratchDir("stage")}, batch.Needs)
	if badinput.Is(err) && batch.Scenario.Semisync && !w.base.Semisync {
		w.giveUpSemisync()
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	setUp := time.Since(began)
	defer func() {
		w.countRebuilds(setUp.Seconds() + stage.RebuildSeconds())
		err = errors.Join(err, stage.Close())
	}()

	batchTime := max(shortestBatch, batchPerStart*setUp)
	refusals := 0
	for len(hits) == 0 && !w.isOver(ctx) {
		age := time.Since(began)
		if age > batchTime || (stage.Spent() && age > batchTime/4) {
			break
		}

		script := batch.NewScript()
		playBegan := time.Now()
		judgement, err := w.play(ctx, stage, script)
		if errors.Is(err, errNoRoundLeft) {
			break
		}
		if badinput.Is(err) && refusals < maxFailures {
			// A server may refuse a mix of features. Those that it always refuses end up as never covered.
			w.trace("schema", err.Error(), nil)
			refusals++
			batch.DropSchema()
			continue
		}
		if err != nil {
			return nil, err
		}

		refusals = 0
		w.failures = 0
		w.traceJudgement(judgement, script, time.Since(playBegan))
		hits, err = w.keepNewFindings(stage, script, judgement)
		if err != nil {
			return hits, err
		}
	}
	return hits, nil
}

func (s *search) hostNow() generate.Host {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.host
}

// giveUpSemisync is for a build without the plugins, which only a failed start shows.
func (s *search) giveUpSemisync() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.host.NoSemisync {
		s.host.NoSemisync = true
		s.Observer.Note("leaving out semisync: the server does not start with it")
	}
}

func (s *search) countRebuilds(seconds float64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sum.Stats.RebuildSeconds += seconds
}

// keepNewFindings saves the evidence of each finding that is worth a closer look.
func (w *worker) keepNewFindings(stage *runner.Stage, script *generate.Script, judgement judge.Judgement) ([]*hit, error) {
	var hits []*hit
	for _, finding := range judgement.Findings {
		if finding.Blame != xa.BlameServer || finding.PermittedBy != "" {
			continue
		}
		h := newHit(finding, script)
		if !w.claim(h) {
			continue
		}
		h.evidence = w.scratchDir(fmt.Sprint("hit-", len(hits)))
		hits = append(hits, h)
		if err := stage.Keep(h.evidence, h.played); err != nil {
			return nil, err
		}
	}
	return hits, nil
}
