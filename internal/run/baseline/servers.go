package baseline

import (
	"github.com/xachaos/xachaos/internal/run/distinct"
	"github.com/xachaos/xachaos/results"
)

// server is those runs of a result that used one server.
type server struct {
	name    string
	product string
	runs    []*results.Result
}

func (s *server) label() string {
	if s.name == "" {
		return "an unnamed server"
	}
	return s.name
}

// serversOf groups the runs of a result by server.
func serversOf(result *results.Result) []*server {
	var servers []*server
	for _, run := range runsOf(result) {
		s := findServer(servers, run.Server.Name)
		if s == nil {
			s = &server{name: run.Server.Name}
			servers = append(servers, s)
		}
		s.runs = append(s.runs, run)
		// A cell that could not start does not know its product.
		if run.Server.Product != "" {
			s.product = run.Server.Product
		}
	}
	return servers
}

// runsOf returns the runs of a sum, or else the result itself.
func runsOf(result *results.Result) []*results.Result {
	if len(result.Runs) == 0 {
		return []*results.Result{result}
	}
	var runs []*results.Result
	for i := range result.Runs {
		runs = append(runs, &result.Runs[i])
	}
	return runs
}

func findServer(servers []*server, name string) *server {
	for _, s := range servers {
		if s.name == name {
			return s
		}
	}
	return nil
}

// counterpart returns the server of the baseline to compare s with, or nil.
func counterpart(s *server, now, before []*server) *server {
	if sameName := findServer(before, s.name); sameName != nil {
		return sameName
	}
	// With one server on each side the user clearly means these two, even if their products differ.
	if len(now) == 1 && len(before) == 1 {
		return before[0]
	}

	// Otherwise s must be the successor of exactly one server of its product, as after an upgrade.
	var predecessors []*server
	for _, old := range before {
		// Of several servers, only one that has left the suite can have been replaced by s.
		replaceable := len(before) == 1 || findServer(now, old.name) == nil
		if old.product == s.product && replaceable {
			predecessors = append(predecessors, old)
		}
	}
	if len(predecessors) == 1 {
		return predecessors[0]
	}
	return nil
}

// build returns the program that the server's runs used. A cell that could not start knows only its name.
func (s *server) build() results.Server {
	for _, run := range s.runs {
		if run.Server.Banner != "" {
			return run.Server
		}
	}
	return results.Server{Name: s.name}
}

func (s *server) sightings() []*distinct.Sighting {
	var all []*distinct.Sighting
	for _, run := range s.runs {
		all = append(all, distinct.Sightings(run)...)
	}
	return all
}
