package scenario

import (
	"errors"
	"fmt"
	"strings"

	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/nemesis"
	"github.com/xachaos/xachaos/xa"
)

// App is the user's program, which runs the bank's transfers through a transaction manager.
type App struct {
	Command  string   `yaml:"command" doc:"A shell command that runs the app in the foreground. It is run again after each kill."`
	Helper   string   `yaml:"helper,omitempty" doc:"A second command that the app needs, such as its manager's server. The fault kill-helper kills it."`
	Recovery Duration `yaml:"recovery,omitempty" doc:"How long it gets to finish branches in doubt. Default: 10s."`
	Timeout  Duration `yaml:"timeout,omitempty" doc:"How long it may take to get ready, or to answer a transfer. Default: 30s."`
}

// HasOwnCoordinator reports whether the bank goes through an app or a proxy.
func (s *Scenario) HasOwnCoordinator() bool { return s.App != nil || s.Proxy != nil }

// IsWatched reports whether that coordinator's connections go through xachaos, which reads them.
func (s *Scenario) IsWatched() bool { return s.HasOwnCoordinator() && len(s.External) == 0 }

func (s *Scenario) checkApp() error {
	switch {
	case s.App == nil:
		return nil
	case s.Proxy != nil:
		return errors.New("app and proxy are both the coordinator: keep one")
	case strings.TrimSpace(s.App.Command) == "":
		return errors.New("app needs a command")
	case s.IsScript(), s.Explore, s.Detach, s.Isolation != "":
		return errors.New("an app runs its own sessions: it goes with none of steps, explore, detach and isolation")
	case len(s.External) > 0:
		return errors.New("an app is watched on the way to servers that xachaos starts: leave out external")
	default:
		return nil
	}
}

// checkCoordinatorFaults refuses the faults that do not work with the bank's coordinator.
func (s *Scenario) checkCoordinatorFaults() error {
	for _, spec := range s.BankFaults() {
		if problem := s.unfitForCoordinator(spec); problem != "" {
			return fmt.Errorf("the fault %s %s", spec, problem)
		}
	}
	return nil
}

func (s *Scenario) unfitForCoordinator(spec nemesis.Spec) (problem string) {
	needsWire := spec.Needs().Wire
	needsSight := spec.Aim != "" || spec.Name == faultname.KillSession
	needsTwoShards := spec.Aim == xa.BetweenCommits || spec.Mode == faultname.SecondCommit
	switch {
	case spec.Name == faultname.KillHelper && (s.App == nil || s.App.Helper == ""):
		return "needs an app with a helper"
	case needsWire && !s.HasOwnCoordinator():
		return "is for an app or a proxy"
	case !s.HasOwnCoordinator():
		return ""
	case spec.Name == faultname.Failover:
		return "needs to steer the coordinator, which an app or a proxy does not allow"
	case (needsWire || needsSight) && !s.IsWatched():
		return "needs to see the proxy's connections, which do not pass xachaos on the way to external servers"
	case spec.Name == faultname.KillCoordinator && s.Proxy != nil && s.Proxy.Command == "":
		return "needs a proxy that xachaos starts with a command"
	case needsTwoShards && s.Shards < 2:
		return "needs two shards"
	default:
		return ""
	}
}
