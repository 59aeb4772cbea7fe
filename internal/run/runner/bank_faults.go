package runner

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/inject/crashpoint"
	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/internal/poll"
	"github.com/xachaos/xachaos/nemesis"
	"github.com/xachaos/xachaos/xa"
)

const (
	// A round without faults lasts calmRound. The last one ends with the run's time, but lasts at least minCalmRound.
	calmRound    = 2 * time.Second
	minCalmRound = 200 * time.Millisecond
	warmUpLimit  = 2 * time.Second
)

// newPlan returns the seeded plan of the run's faults.
func (d *bankDriver) newPlan() *nemesis.Plan {
	s := d.scenario
	// A fault is aimed at a phase of a branch. With only local transactions there are none.
	// A proxy may not pass through every phase, so a fault waits there only for one that the user names.
	onlyLocal := s.Shards == 1 && s.Local == 100 && s.App == nil
	config := nemesis.PlanConfig{
		Seed:     *s.Seed,
		Faults:   d.faults,
		Shards:   s.Shards,
		Replicas: s.Replicas,
		Overlap:  s.Overlap,
		Unaimed:  s.Proxy != nil || onlyLocal,
		Watched:  s.IsWatched(),
	}
	if slices.ContainsFunc(d.faults, func(spec nemesis.Spec) bool { return spec.Name == faultname.CrashPoint }) {
		config.Places = d.reachablePlaces()
	}
	if s.Aim == "least-landed" {
		config.Landed = d.landedIn
	}
	return nemesis.NewPlan(config)
}

// reachablePlaces returns the crash points that this server has and that the bank's statements pass through.
func (d *bankDriver) reachablePlaces() []string {
	var names []string
	for _, place := range crashpoint.Places() {
		if place.Statement == "recovery" {
			continue
		}
		if place.Statement == "local" && d.scenario.Local <= 0 {
			continue
		}
		if d.server.HasPlace(place.Name) == nil {
			names = append(names, place.Name)
		}
	}
	return names
}

// landedIn counts the landings of a fault in a phase, in this run and the earlier ones.
func (d *bankDriver) landedIn(fault string, phase xa.Phase) int {
	count := d.tally.Sum().LandedIn(fault, phase)
	if d.Landed != nil {
		count += d.Landed(fault, phase)
	}
	return count
}

// playFaults plays the round's part of the plan under traffic, and returns once all faults are healed.
func (d *bankDriver) playFaults(ctx context.Context, round *xa.Round, traffic nemesis.Traffic) error {
	if d.loadBegan.IsZero() {
		d.loadBegan = time.Now()
	}
	if d.Meddle != nil {
		d.Meddle(ctx, d.cluster, traffic.Tracker(), round.Number)
	}
	if d.plan == nil {
		_ = poll.Sleep(ctx, d.calmRoundLength()) // an interrupt only shortens the round
		return nil
	}

	d.awaitWarmUp(ctx)
	lanes := d.plan.Next()
	if err := d.writePlan(round.Number, lanes); err != nil {
		return err
	}
	stage := nemesis.Stage{Cluster: d.cluster, Clock: d.clock, Traffic: traffic}
	playLanes(ctx, stage, lanes, round)
	return nil
}

func (d *bankDriver) calmRoundLength() time.Duration {
	limit := d.scenario.TimeLimit()
	if limit <= 0 {
		return calmRound
	}
	left := limit - time.Since(d.loadBegan)
	return max(minCalmRound, min(calmRound, left))
}

// awaitWarmUp waits for about one commit from each client. On a slow host, the
// plan's first wait could otherwise be over before the clients have got going.
func (d *bankDriver) awaitWarmUp(ctx context.Context) {
	target := d.bank.Committed() + int64(d.scenario.Clients)
	// The faults are played even if the clients stay cold.
	_ = poll.Until(ctx, warmUpLimit, func(context.Context) (bool, error) { return d.bank.Committed() >= target, nil })
}

// playLanes plays the lanes side by side, each one step after the other, and adds their faults to the round.
func playLanes(ctx context.Context, stage nemesis.Stage, lanes []nemesis.Lane, round *xa.Round) {
	var (
		running sync.WaitGroup
		roundMu sync.Mutex
	)
	for _, lane := range lanes {
		running.Go(func() {
			for _, step := range lane {
				if poll.Sleep(ctx, step.After) != nil {
					return
				}
				fault, err := injectAndHeal(ctx, stage, step)

				roundMu.Lock()
				round.Faults = append(round.Faults, fault)
				if err != nil && ctx.Err() == nil {
					addGap(round, "faults", step.Node, err)
				}
				roundMu.Unlock()
			}
		})
	}
	running.Wait()
}

// injectAndHeal heals even after a failure or an interrupt, since the fault may be in place all the same.
func injectAndHeal(ctx context.Context, stage nemesis.Stage, step nemesis.Step) (xa.Fault, error) {
	injection, injectErr := nemesis.Inject(ctx, stage, step)
	if injectErr == nil {
		injection.Linger(ctx)
	}
	fault, healErr := injection.Heal(context.WithoutCancel(ctx))
	return fault, errors.Join(injectErr, healErr)
}

// planLine is a line of the run's plan file.
type planLine struct {
	Round int            `json:"round"`
	Lanes []nemesis.Lane `json:"lanes"`
}

func (d *bankDriver) writePlan(round int, lanes []nemesis.Lane) error {
	file, err := os.OpenFile(d.dir.File(rundir.PlanFile), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o644)
	if err != nil {
		return fmt.Errorf("write the plan: %w", err)
	}
	err = json.NewEncoder(file).Encode(planLine{Round: round, Lanes: lanes})
	return errors.Join(err, file.Close())
}
