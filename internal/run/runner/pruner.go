package runner

import (
	"fmt"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/run/judge"
)

// pruner keeps the evidence of clean rounds within a budget, dropping the oldest first.
type pruner struct {
	clean []cleanRound // not yet pruned, oldest first
	size  int64        // their sum
}

type cleanRound struct {
	number int
	size   int64
}

// add saves a judged round's digest, and prunes what no longer fits. A round with a finding or a gap is never pruned.
func (p *pruner) add(dir *rundir.Dir, j judge.Judgement, budget int64) error {
	size, err := dir.SaveDigest(j.Number, j.Digest)
	if err != nil {
		return fmt.Errorf("save the digest of round %d: %w", j.Number, err)
	}
	if budget == 0 || len(j.Findings) > 0 || len(j.Gaps) > 0 {
		return nil
	}

	p.clean = append(p.clean, cleanRound{number: j.Number, size: size})
	p.size += size
	for p.size > budget {
		oldest := p.clean[0]
		if err := dir.Prune(oldest.number); err != nil {
			return fmt.Errorf("prune round %d: %w", oldest.number, err)
		}
		p.clean = p.clean[1:]
		p.size -= oldest.size
	}
	return nil
}
