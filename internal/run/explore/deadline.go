package explore

import (
	"time"

	"github.com/xachaos/xachaos/internal/run/explore/generate"
	"github.com/xachaos/xachaos/internal/run/script"
	"github.com/xachaos/xachaos/internal/scenario"
)

// untilDeadline is a script that takes no further step once the search's time is up.
type untilDeadline struct {
	*generate.Script
	deadline time.Time
}

func (u untilDeadline) Next(p *script.Player) (scenario.Step, bool) {
	if time.Now().After(u.deadline) {
		return scenario.Step{}, false
	}
	return u.Script.Next(p)
}
