package crashpoint

import (
	"slices"
	"strings"
)

// withFallbacks adds routes that need fewer functions to be called than a place's own. They come a little earlier
// or later than those, and a thread that is held there may have more locks.
func withFallbacks(place Place) []Route {
	_, moment, _ := strings.Cut(place.Name, ".")
	if place.Statement == "recovery" {
		return place.routes
	}

	var step Step
	switch moment {
	case "before-binlog-write":
		return append(slices.Clone(place.routes), unscoped(place.routes, before(Binlog, Write))...)
	case "before-binlog-sync":
		return append(slices.Clone(place.routes), unscoped(place.routes, before(Binlog, Sync))...)
	case "after-binlog-sync":
		step = after(Binlog, Sync)
	case "before-engine":
		if place.Statement == "prepare" {
			return place.routes // servers differ in whether the engine or the binlog comes first
		}
		step = after(Binlog, Sync)
	case "after-engine":
		return append(slices.Clone(place.routes), scoped(place, after(Binlog, Sync), scopeEnd())...)
	case "after-engine-prepare":
		step = before(Binlog, Write)
	default:
		return place.routes
	}
	return slices.Concat(place.routes, scoped(place, step), unscoped(place.routes, step))
}

// scoped returns other steps within the statement of each of a place's routes.
func scoped(place Place, steps ...Step) []Route {
	if place.Statement == "one-phase" {
		steps = append([]Step{entry(bothPhases)}, steps...)
	}
	var routes []Route
	for _, route := range place.routes {
		route.Steps = steps
		routes = append(routes, route)
	}
	return routes
}

// unscoped returns a system call on any thread, for the families of servers that have the place. It needs no function to be called.
func unscoped(own []Route, step Step) []Route {
	var routes []Route
	for _, route := range own {
		// mysqlGroup stands for MySQL 5.6, but later versions have it too, and would then have this route twice.
		isCovered := slices.Contains(route.Needs, mysqlGroup) && slices.ContainsFunc(routes, func(r Route) bool { return slices.Contains(r.Needs, mysqlXA) })
		if !isCovered {
			routes = append(routes, Route{Needs: route.Needs, Steps: []Step{step}})
		}
	}
	return routes
}
