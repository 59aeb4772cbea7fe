// Package distinct sorts findings into bugs, for baselines, replays and tickets.
//
// Two findings are of one bug if they look like the same public report. Failing that, they must
// show the same symptom, and the script of one must have all the unusual things of the other's.
package distinct

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// Sighting is a finding, and the run that gave it.
type Sighting struct {
	*xa.Finding
	// In is a single run, and never a sum.
	In        *results.Result
	signature signature
}

// Sightings returns the findings of a result, or those of its runs if it is a sum.
func Sightings(result *results.Result) []*Sighting {
	var all []*Sighting
	for i := range result.Runs {
		all = append(all, Sightings(&result.Runs[i])...)
	}
	if len(result.Runs) > 0 {
		return all
	}
	for i := range result.Findings {
		f := &result.Findings[i]
		all = append(all, &Sighting{Finding: f, In: result, signature: signatureOf(result, f)})
	}
	return all
}

// SameBug reports whether two sightings are of one bug.
func (s *Sighting) SameBug(other *Sighting) bool { return s.signature.sameBug(&other.signature) }

// Reports returns the ids of the public reports that a sighting looks like to this release.
func (s *Sighting) Reports() []string { return s.signature.Bugs }

// Bug is the sightings of one bug on one product.
type Bug struct {
	// Name is such as "01-commit-lost". It is the same each time that a result is read.
	Name string
	// Sightings has the one with the best recipe first.
	Sightings []*Sighting
}

// Lead returns the sighting that stands for the bug.
func (b *Bug) Lead() *Sighting { return b.Sightings[0] }

// Of returns the bugs of a result, the most harmful first.
func Of(result *results.Result) []*Bug { return Group(Sightings(result)) }

// Group sorts sightings into bugs, the most harmful first.
func Group(sightings []*Sighting) []*Bug {
	sorted := slices.Clone(sightings)
	slices.SortStableFunc(sorted, func(a, b *Sighting) int {
		return cmp.Or(cmp.Compare(recipeRank(a), recipeRank(b)), cmp.Compare(rank(a.Kind), rank(b.Kind)))
	})

	var bugs []*Bug
	for _, sighting := range sorted {
		at := slices.IndexFunc(bugs, func(b *Bug) bool { return b.takes(sighting) })
		if at < 0 {
			bugs = append(bugs, &Bug{Sightings: []*Sighting{sighting}})
			continue
		}
		bugs[at].Sightings = append(bugs[at].Sightings, sighting)
	}

	slices.SortStableFunc(bugs, func(a, b *Bug) int {
		return cmp.Or(
			cmp.Compare(excuses(a.Lead()), excuses(b.Lead())),
			cmp.Compare(a.Harm(), b.Harm()),
			cmp.Compare(rank(a.Lead().Kind), rank(b.Lead().Kind)),
		)
	})
	for i, bug := range bugs {
		bug.Name = fmt.Sprintf("%02d-%s", i+1, safeKind(bug.Lead().Kind))
	}
	return bugs
}

func (b *Bug) takes(s *Sighting) bool {
	lead := b.Lead()
	// Explore has compared the reduced scripts of its own findings, and so knows better.
	keptApart := s.Replay != nil && lead.Replay != nil && s.In == lead.In
	return !keptApart && s.In.Server.Product == lead.In.Server.Product && s.SameBug(lead)
}

// recipeRank is lowest for the sighting that is easiest to play again.
func recipeRank(s *Sighting) int {
	switch {
	case s.Replay != nil && s.Replay.Hits > 0:
		return 0
	case s.Replay == nil && s.Case != "":
		return 1
	default:
		return 2
	}
}

// excuses is 0 for a bug of the server, and highest for a loss that the settings permit.
func excuses(s *Sighting) int {
	switch {
	case s.PermittedBy != "":
		return 2
	case s.Blame != xa.BlameServer:
		return 1
	default:
		return 0
	}
}

// rank is Kind.Rank, but puts the kinds that this release does not know last.
func rank(kind xa.Kind) int {
	if kind.Rank() < 0 {
		return len(xa.Kinds())
	}
	return kind.Rank()
}

// safeKind keeps a kind from an edited result out of file names.
func safeKind(kind xa.Kind) xa.Kind {
	if kind.Rank() < 0 {
		return "finding"
	}
	return kind
}
