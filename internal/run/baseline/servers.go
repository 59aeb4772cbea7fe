package baseline

import (
	"slices"

	"github.com/xachaos/xachaos/results"
)

// server is the single runs of a result that had one server.
type server struct {
	name, product string
	runs          []*results.Result
}

func serversOf(result *results.Result) (servers []*server) {
	runs := []*results.Result{result}
	if len(result.Runs) > 0 {
		runs = nil
		for i := range result.Runs {
			runs = append(runs, &result.Runs[i])
		}
	}
	for _, run := range runs {
		s := named(servers, run.Server.Name)
		if s == nil {
			s = &server{name: run.Server.Name}
			servers = append(servers, s)
		}
		// A cell that could not start does not know its product.
		if s.runs = append(s.runs, run); run.Server.Product != "" {
			s.product = run.Server.Product
		}
	}
	return servers
}

func named(servers []*server, name string) *server {
	if i := slices.IndexFunc(servers, func(s *server) bool { return s.name == name }); i >= 0 {
		return servers[i]
	}
	return nil
}

// counterpart returns the server of the baseline to hold s against, or nil.
// One product excuses another only where the user has set one server against one.
func counterpart(s *server, now, before []*server) *server {
	if namesake := named(before, s.name); namesake != nil {
		return namesake
	}
	if len(now) == 1 && len(before) == 1 {
		return before[0]
	}
	// Of several servers, only one that has left the suite can have been replaced by s.
	kin := slices.DeleteFunc(slices.Clone(before), func(old *server) bool {
		return old.product != s.product || (len(before) > 1 && named(now, old.name) != nil)
	})
	if len(kin) == 1 {
		return kin[0]
	}
	return nil
}
