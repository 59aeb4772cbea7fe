package judge

import (
	"maps"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// notePlace keeps whether the bank's crash-point has ever held a thread at a fault's place.
func (t *Tally) notePlace(fault xa.Fault) {
	place, _, _ := strings.Cut(fault.Mode, "+")
	if fault.Name == faultname.CrashPoint && place != "" {
		t.reached[place] = t.reached[place] || fault.Landed
	}
}

// addPlaceNotes names the places that crash-point has not tested. The fault counts as landed after any one.
func (t *Tally) addPlaceNotes(result *results.Result) {
	var missed, untried []string
	for _, place := range slices.Sorted(maps.Keys(t.reached)) {
		if !t.reached[place] {
			missed = append(missed, place)
		}
	}
	for _, place := range t.dir.Manifest.Places {
		if _, tried := t.reached[place]; !tried {
			untried = append(untried, place)
		}
	}
	if len(missed) > 0 {
		result.Notes = append(result.Notes, faultname.CrashPoint+" tried these places, and never reached them: "+strings.Join(missed, ", "))
	}
	if len(untried) > 0 {
		result.Notes = append(result.Notes, faultname.CrashPoint+" had no time for these places: "+strings.Join(untried, ", "))
	}
}

// setAsideRouteGap takes from a round the gap which says that its case is played again by another route, and reports
// whether it had one. The gap counts only if no later round of the case has made up for it.
func (t *Tally) setAsideRouteGap(j Judgement, round *results.Result) bool {
	delete(t.awaitingRoute, j.Case)
	at := slices.IndexFunc(round.Gaps, func(gap xa.Gap) bool { return gap.Check == rundir.RouteCheck })
	if at < 0 {
		return false
	}
	t.awaitingRoute[j.Case] = round.Gaps[at]
	round.Gaps = slices.Delete(round.Gaps, at, at+1)
	return true
}
