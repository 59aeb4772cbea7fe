package runner

import (
	"cmp"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

const statusEvery = 200 * time.Millisecond

// progress is what the status line shows.
type progress struct {
	committed func() int64 // nil in a script

	mu       sync.Mutex
	activity string
	faults   int
	findings int
}

func (p *progress) setActivity(activity string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.activity = activity
}

// reportProgress sends the status until the function that it returns is called.
func (r *run) reportProgress() (stop func()) {
	var ticking sync.WaitGroup
	done := make(chan struct{})
	ticking.Go(func() {
		ticker := time.NewTicker(statusEvery)
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				r.Observer.Status(r.status())
			case <-done:
				return
			}
		}
	})
	return func() {
		close(done)
		ticking.Wait()
	}
}

func (r *run) status() string {
	p := &r.progress
	p.mu.Lock()
	defer p.mu.Unlock()
	parts := []string{r.clock().Truncate(time.Second).String(), cmp.Or(p.activity, "starting")}
	if p.committed != nil {
		parts = append(parts, fmt.Sprintf("%d committed", p.committed()))
	}
	return strings.Join(append(parts, english.Count(p.faults, "fault")+" landed", english.Count(p.findings, "finding")), " | ")
}

// announce tells of a round that found something or fell short.
func (r *run) announce(j judge.Judgement) {
	r.progress.mu.Lock()
	r.progress.faults += j.Stats.FaultsLanded
	r.progress.findings += len(j.Findings)
	r.progress.mu.Unlock()
	where := cmp.Or(j.Case, fmt.Sprintf("round %d", j.Number))
	for rest := j.Findings; len(rest) > 0; {
		first, count := rest[0], 0
		for ; len(rest) > 0 && rest[0].Kind == first.Kind; rest = rest[1:] {
			count++
		}
		line := fmt.Sprintf("%s: found %s on %s", where, first.Kind, first.Node)
		if count > 1 {
			line += fmt.Sprintf(" (%d times)", count)
		}
		r.Observer.Note(line)
	}
	if len(j.Findings) == 0 && len(j.Gaps) > 0 {
		r.Observer.Note(where + ": " + firstLine(j.Gaps[0]))
	}
}

func firstLine(gap xa.Gap) string {
	line, _, _ := strings.Cut(gap.String(), "\n")
	return line
}
