package nemesis

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/internal/topology"
	"github.com/xachaos/xachaos/xa"
)

// Step is one planned fault.
type Step struct {
	Spec
	// Asked is the Spec that the user wrote.
	Asked string `json:"asked"`
	Node  string `json:"node"`
	// After is the wait since the lane's previous step was healed, or the round's load got going.
	After time.Duration `json:"after"`
	Lasts time.Duration `json:"lasts,omitempty"`
	Seed  uint64        `json:"seed"`
}

// Lane is steps that follow each other. The lanes of a round run side by side.
type Lane []Step

// PlanConfig is what a plan is made from.
type PlanConfig struct {
	Seed     uint64
	Faults   []Spec
	Shards   int
	Replicas int
	// Overlap gives each round a second lane.
	Overlap bool
	// Unaimed is set if a fault should wait only for a phase that the user has named.
	Unaimed bool
	// Watched is set if the coordinator is an app or a proxy whose connections xachaos reads.
	Watched bool
	// Places are the crash points that the server has.
	Places []string
	// Landed, if set, counts how often a fault has met a phase. The plan then aims where that is least.
	Landed func(fault string, phase xa.Phase) int
}

// Plan deals faults like cards: each one, and each of its variants, comes up
// once before any comes up again. The same config gives the same rounds.
type Plan struct {
	config PlanConfig
	rng    *rand.Rand
	faults deck[Spec]
	modes  map[Spec]*deck[string]
	aims   map[Spec]*deck[xa.Phase]
}

// deck gives its items in a random order, and shuffles again once all are drawn.
type deck[T any] struct{ all, left []T }

func (d *deck[T]) draw(rng *rand.Rand) T {
	if len(d.left) == 0 {
		d.left = slices.Clone(d.all)
		rng.Shuffle(len(d.left), func(i, j int) { d.left[i], d.left[j] = d.left[j], d.left[i] })
	}
	card := d.left[0]
	d.left = d.left[1:]
	return card
}

// NewPlan returns a plan for at least one fault.
func NewPlan(config PlanConfig) *Plan {
	p := &Plan{
		config: config,
		rng:    rand.New(rand.NewPCG(config.Seed, 0)),
		faults: deck[Spec]{all: config.Faults},
		modes:  map[Spec]*deck[string]{},
		aims:   map[Spec]*deck[xa.Phase]{},
	}
	for _, spec := range config.Faults {
		p.modes[spec] = &deck[string]{all: config.modesOf(spec)}
		p.aims[spec] = &deck[xa.Phase]{all: config.aimsOf(spec)}
	}
	return p
}

// modesOf returns the modes to go through: the one that the user named, or else all that this cluster allows.
func (c PlanConfig) modesOf(spec Spec) []string {
	f := faultNamed(spec.Name)
	candidates := f.modes
	if spec.Name == faultname.CrashPoint {
		candidates = crashModes(c)
	}
	var modes []string
	for _, mode := range candidates {
		lacksReplica := c.Replicas == 0 && f.needs(mode).Replica
		lacksShard := c.Shards == 1 && mode == faultname.SecondCommit
		if !lacksReplica && !lacksShard {
			modes = append(modes, mode)
		}
	}
	if spec.Mode != "" || len(modes) == 0 {
		return []string{spec.Mode}
	}
	return modes
}

// aimsOf returns the phases to go through: the one that the user named, or else the fault's own.
func (c PlanConfig) aimsOf(spec Spec) []xa.Phase {
	aims := c.reachable(faultNamed(spec.Name).aims)
	if c.Watched && c.Shards > 1 && slices.Contains(aims, xa.Decided) {
		aims = append(aims, xa.BetweenCommits)
	}
	if spec.Aim != "" || len(aims) == 0 || c.Unaimed {
		return []xa.Phase{spec.Aim}
	}
	return aims
}

// reachable leaves out the phases that never come: a transaction on one shard needs no decision.
func (c PlanConfig) reachable(phases []xa.Phase) []xa.Phase {
	return slices.DeleteFunc(slices.Clone(phases), func(phase xa.Phase) bool {
		return c.Shards == 1 && (phase == xa.Deciding || phase == xa.Decided)
	})
}

// quickSteps is how often a quick fault lands in one round.
const quickSteps = 5

// killsOfProgram takes its place for an app or a proxy, which may be slow to start.
const killsOfProgram = 3

// Next returns the next round. Two lanes never both disable servers of one shard.
func (p *Plan) Next() []Lane {
	shard := p.rng.IntN(p.config.Shards)
	spec := p.faults.draw(p.rng)
	lanes := []Lane{p.lane(spec, shard)}
	if !p.config.Overlap {
		return lanes
	}
	other := p.faults.draw(p.rng)
	switch {
	case p.config.Shards > 1:
		shard = (shard + 1 + p.rng.IntN(p.config.Shards-1)) % p.config.Shards
	case !faultNamed(spec.Name).quick && !faultNamed(other.Name).quick:
		p.faults.left = append(p.faults.left, other) // back into the deck
		return lanes
	}
	return append(lanes, p.lane(other, shard))
}

func (p *Plan) lane(asked Spec, shard int) Lane {
	f := faultNamed(asked.Name)
	layout := topology.Layout{Replicas: p.config.Replicas}.Shard(shard)
	count := 1
	if f.quick {
		count = quickSteps
	}
	if p.config.Watched && (asked.Name == faultname.KillCoordinator || asked.Name == faultname.KillHelper) {
		count = killsOfProgram
	}
	lane := make(Lane, count)
	for i := range lane {
		step := Step{
			Spec:  Spec{Name: asked.Name, Mode: p.modes[asked].draw(p.rng), Aim: p.aim(asked)},
			Asked: asked.String(),
			Node:  layout.Primary,
			After: p.between(30, 250),
			Seed:  p.rng.Uint64(),
		}
		if step.Needs().OnReplica {
			step.Node = layout.Replicas[p.rng.IntN(len(layout.Replicas))]
		}
		if i > 0 {
			step.After = p.between(20, 100)
		}
		if f.lasts && !f.quick {
			// Some outlast the clients' timeout, and some do not.
			step.Lasts = p.between(100, 2200)
		}
		if p.config.Watched && f.quick {
			// For so long, a session outlives its client.
			step.Lasts = p.between(100, 600)
		}
		lane[i] = step
	}
	return lane
}

func (p *Plan) aim(asked Spec) xa.Phase {
	if p.config.Landed == nil || p.config.Unaimed || asked.Aim != "" || faultNamed(asked.Name).aims == nil {
		return p.aims[asked].draw(p.rng)
	}
	phases := p.config.reachable(xa.Phases())
	p.rng.Shuffle(len(phases), func(i, j int) { phases[i], phases[j] = phases[j], phases[i] })
	return slices.MinFunc(phases, func(a, b xa.Phase) int {
		return p.config.Landed(asked.Name, a) - p.config.Landed(asked.Name, b)
	})
}

// between returns a random time in a range of milliseconds.
func (p *Plan) between(shortest, longest int) time.Duration {
	return time.Duration(shortest+p.rng.IntN(longest-shortest)) * time.Millisecond
}
