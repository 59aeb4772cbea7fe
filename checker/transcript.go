package checker

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

// A transcript shows this many lines from its start, and as many from its end.
const transcriptEnds = 6

func bySending(a, b xa.Step) int { return cmp.Compare(a.Sent, b.Sent) }

// transcript returns what a watched coordinator sent for a transaction, on all shards, with its restarts between.
func (x *index) transcript(xid xa.XID, op *xa.Op, about *symptom) []xa.Testimony {
	var steps sent
	for _, shard := range x.Shards {
		steps = append(steps, x.steps[shard.Name][x.siblingOn(shard.Name, xid, op)]...)
	}
	steps = steps.where(func(step xa.Step) bool { return step.Verb != xa.Start && step.Verb != xa.End })
	if len(steps) == 0 {
		return []xa.Testimony{{Witness: xa.CoordinatorWitness, Says: "sent no prepare, commit or rollback"}}
	}
	slices.SortStableFunc(steps, bySending)

	var lines []xa.Testimony
	restarts := x.Proxy.Restarts
	restartsBefore := func(at time.Duration) {
		for ; len(restarts) > 0 && restarts[0] < at; restarts = restarts[1:] {
			if restarts[0] > steps[0].Sent {
				lines = append(lines, xa.Testimony{Witness: xa.CoordinatorWitness, Says: "started again at " + english.Clock(restarts[0])})
			}
		}
	}
	for _, step := range steps {
		restartsBefore(step.Sent)
		inConflict := about.blame == xa.BlameCoordinator && isFinish(step) && step.Shard == about.node.shard.Name
		lines = append(lines, xa.Testimony{
			Witness:  xa.CoordinatorWitness,
			Node:     step.Shard,
			Shard:    step.Shard,
			Says:     describeExchange(step),
			Conflict: inConflict,
		})
	}
	if about.kind == xa.DanglingBranch {
		restartsBefore(x.End)
	}
	return abridge(lines)
}

func abridge(lines []xa.Testimony) []xa.Testimony {
	omitted := len(lines) - 2*transcriptEnds
	if omitted <= 1 {
		return lines
	}
	gap := xa.Testimony{Witness: xa.CoordinatorWitness, Says: fmt.Sprintf("%d more lines", omitted)}
	return slices.Replace(lines, transcriptEnds, transcriptEnds+omitted, gap)
}

// siblingOn returns the XID that a branch's transaction has on a shard.
func (x *index) siblingOn(shard string, xid xa.XID, op *xa.Op) xa.XID {
	if op == nil || x.Proxy == nil || len(x.steps[shard][xid]) > 0 {
		return xid
	}
	return x.xidOn(shard, op)
}

func describeExchange(step xa.Step) string {
	var answer string
	switch {
	case step.RequestLost:
		answer = "never reached the server"
	case step.Code == xa.CodeUnknownXID && step.Owner != 0:
		answer = fmt.Sprintf("XAER_NOTA, while session %d had the branch", step.Owner)
	case step.Code == xa.CodeUnknownXID:
		answer = "XAER_NOTA"
	case step.Code != 0:
		answer = fmt.Sprintf("error %d", step.Code)
	case step.Outcome == xa.OK:
		answer = "ok"
	default:
		answer = "no answer"
	}
	if step.ReplyLost {
		answer += ", but the answer was lost"
	}
	return fmt.Sprintf("%s at %s in session %d: %s", step.Verb.Statement(), english.Clock(step.Sent), step.Session, answer)
}
