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

// Observer hears how a run is going, from any goroutine.
type Observer interface {
	// Note is a line that is worth keeping.
	Note(line string)
	// Status replaces the last one.
	Status(line string)
}

// Silent is an Observer that hears nothing.
type Silent struct{}

// Note implements Observer.
func (Silent) Note(string) {}

// Status implements Observer.
func (Silent) Status(string) {}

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

func (p *progress) count(j judge.Judgement) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.faults += j.Stats.FaultsLanded
	p.findings += len(j.Findings)
}

// line returns a status such as "12s | round 3 | 4100 committed | 2 faults landed | 0 findings".
func (p *progress) line(elapsed time.Duration) string {
	p.mu.Lock()
	defer p.mu.Unlock()
	parts := []string{elapsed.Truncate(time.Second).String(), cmp.Or(p.activity, "starting")}
	if p.committed != nil {
		parts = append(parts, fmt.Sprintf("%d committed", p.committed()))
	}
	parts = append(parts, english.Count(p.faults, "fault")+" landed", english.Count(p.findings, "finding"))
	return strings.Join(parts, " | ")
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
				r.Observer.Status(r.progress.line(r.clock()))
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

// announce tells of a round's findings, with one line for each series of the same kind. Without findings, it tells of the first gap.
func (r *run) announce(j judge.Judgement) {
	r.progress.count(j)

	for rest := j.Findings; len(rest) > 0; {
		count := countLeadingKind(rest)
		line := fmt.Sprintf("%s: found %s on %s", j.Name(), rest[0].Kind, rest[0].Node)
		if count > 1 {
			line += fmt.Sprintf(" (%d times)", count)
		}
		r.Observer.Note(line)
		rest = rest[count:]
	}

	if len(j.Findings) == 0 && len(j.Gaps) > 0 {
		firstLine, _, _ := strings.Cut(j.Gaps[0].String(), "\n")
		r.Observer.Note(j.Name() + ": " + firstLine)
	}
}

// countLeadingKind returns how many findings in a row have the kind of the first.
func countLeadingKind(findings []xa.Finding) int {
	count := 0
	for count < len(findings) && findings[count].Kind == findings[0].Kind {
		count++
	}
	return count
}
