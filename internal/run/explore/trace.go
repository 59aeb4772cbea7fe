package explore

import (
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/xachaos/xachaos/internal/reduce/shrink"
	"github.com/xachaos/xachaos/internal/run/explore/generate"
	"github.com/xachaos/xachaos/internal/run/judge"
	"github.com/xachaos/xachaos/internal/run/symptom"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

// traceVariable names a file that gets each play which was slow, or had a gap or a finding. It is for work on explore itself.
const traceVariable = "XACHAOS_EXPLORE_TRACE"

const slowPlay = 4 * time.Second

func (s *search) traceJudgement(judgement judge.Judgement, script *generate.Script, took time.Duration) {
	var said []string
	for _, finding := range judgement.Findings {
		said = append(said, fmt.Sprintf("%s, %s: %s", symptom.Of(&finding), finding.Blame, finding.Summary))
	}
	for _, gap := range judgement.Gaps {
		said = append(said, "gap: "+gap.String())
	}
	if len(said) > 0 || took > slowPlay {
		s.trace(fmt.Sprintf("play of %.1fs", took.Seconds()), strings.Join(said, "; "), script.Played())
	}
}

func (s *search) trace(what, says string, played *scenario.Scenario) {
	path := os.Getenv(traceVariable)
	if path == "" {
		return
	}
	text := fmt.Sprintf("---\n# %s %s: %s\n", s.clock(), what, xa.Printable(says))
	if played != nil {
		script, _ := shrink.Joined(played).YAML() // without it, the line above still helps
		text += string(script)
	}

	// A trace that cannot be written must not end the search.
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return
	}
	_, _ = file.WriteString(text)
	_ = file.Close()
}
