package explore

import (
	"cmp"
	"slices"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/xa"
)

// records returns one record for each bug. One that shows in several ways is recorded by its shortest recipe, and names the others.
func (c *catalog) records() []rundir.Bug {
	shortestFirst := slices.Clone(c.bugs)
	slices.SortStableFunc(shortestFirst, func(a, b *bug) int { return cmp.Compare(a.size, b.size) })

	var records []rundir.Bug
	var recorded []*bug
	for _, b := range shortestFirst {
		at := slices.IndexFunc(recorded, b.isFormOf)
		if at < 0 {
			recorded = append(recorded, b)
			records = append(records, b.Bug)
			continue
		}
		replay := &records[at].Replay
		replay.Seen += b.Replay.Seen
		replay.Forms = append(replay.Forms, xa.Form{Name: b.Name, Kind: b.Kind})
	}
	slices.SortFunc(records, func(a, b rundir.Bug) int { return cmp.Compare(a.Name, b.Name) })
	return records
}

// isFormOf reports whether b is another symptom of a bug with a recipe that is no longer: both look like the same
// report, or b's recipe takes all the steps of the other's, which has something unusual in it. A crash always stands alone.
func (b *bug) isFormOf(other *bug) bool {
	if b.path == nil || other.path == nil || b.isCrash() || other.isCrash() {
		return false
	}
	if len(b.symptom.Bugs) > 0 && slices.Equal(b.symptom.Bugs, other.symptom.Bugs) {
		return true
	}
	isUnusual := slices.ContainsFunc(other.ingredients, func(ingredient string) bool { return ingredient != restart })
	return isUnusual && b.ingredients.include(other.ingredients) && b.path.Includes(other.path)
}

func (b *bug) isCrash() bool {
	return b.Kind == xa.ServerCrashed || b.Kind == xa.ServerHung || b.Kind == xa.RestartFailed
}
