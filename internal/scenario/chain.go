package scenario

import (
	"errors"
	"fmt"
	"regexp"
)

// minChainReplicas is the fewest with which a replica follows another.
const minChainReplicas = 2

var (
	logUpdatesName = regexp.MustCompile(`(?i)^(loose[_-])?log[_-](slave|replica)[_-]updates$`)
	offValue       = regexp.MustCompile(`(?i)^(0|off|false)$`)
)

func (s *Scenario) checkChain() error {
	switch {
	case !s.IsChain():
		return nil
	case len(s.External) > 0:
		return errors.New("topology: chain is for servers that xachaos starts, and not for external ones")
	case s.Replicas < minChainReplicas:
		return fmt.Errorf("topology: chain needs at least %d replicas, not %d: raise --replicas", minChainReplicas, s.Replicas)
	}

	for index := range s.Shards {
		replicas := s.Layout().Shard(index).Replicas
		for _, node := range replicas[:len(replicas)-1] {
			if !s.logsUpdates(node) {
				return fmt.Errorf("%s feeds the next replica of the chain, so it must log what it applies: leave log_replica_updates on", node)
			}
		}
	}
	return nil
}

// logsUpdates reports whether the settings let a replica write what it applies to its own binlog.
func (s *Scenario) logsUpdates(node string) bool {
	for _, settings := range []Settings{s.NodeSet[node], s.Set} {
		for name, value := range settings {
			if logUpdatesName.MatchString(name) {
				return !offValue.MatchString(value)
			}
		}
	}
	return true
}
