package distinct

import (
	"slices"

	"github.com/xachaos/xachaos/internal/run/symptom"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// signature is what of a finding says which bug it is. The fault, the cell and the node are no part of it.
type signature struct {
	symptom.Symptom
	product string
	// causes are the circumstances that make another bug. Others, such as a rotation nearby, are often chance.
	causes      []string
	ingredients []string
	// forms are the other kinds as which explore has seen the same bug.
	forms []xa.Kind
	// coarse is set for a finding of the first release, which knew fewer traits and other words.
	coarse bool
	// coarseDetail is the detail as the first release gave it.
	coarseDetail string
}

var (
	chanceCircumstances = []string{"rotated", "prepare-acknowledged", "empty"}
	firstReleaseCauses  = []string{"one-phase", "statement-format", "commit-overtaken"}
)

func signatureOf(run *results.Result, f *xa.Finding) signature {
	s := signature{
		Symptom:      symptom.Of(f),
		product:      run.Server.Product,
		ingredients:  f.Ingredients,
		coarse:       f.Shard == "",
		coarseDetail: symptom.Detail(f),
	}
	if f.Kind == xa.Nonconforming {
		s.coarseDetail = f.Case
	}
	// A stored result names only the reports that its own release knew.
	for _, report := range scenario.LooksLike(*f, s.product) {
		if !slices.Contains(s.Bugs, report.ID) {
			s.Bugs = append(s.Bugs, report.ID)
		}
	}

	for _, circumstance := range s.Circumstances {
		// An applier's error or a binlog's flaw says more than the way in which the branch at hand committed.
		outweighed := circumstance == "one-phase" && s.Detail != ""
		if !outweighed && !slices.Contains(chanceCircumstances, circumstance) {
			s.causes = append(s.causes, circumstance)
		}
	}
	slices.Sort(s.causes)

	if len(s.ingredients) == 0 && slices.Contains(f.Traits, "after-restart") {
		s.ingredients = []string{symptom.Restart}
	}
	if f.Replay != nil {
		for _, form := range f.Replay.Forms {
			s.forms = append(s.forms, form.Kind)
		}
	}
	return s
}

// sameBug reports whether two signatures are of one bug.
func (s *signature) sameBug(other *signature) bool {
	// A report is about one product, so it says nothing across two.
	reportsCount := s.product == other.product
	switch {
	case s.Blame != other.Blame || s.Permitted != other.Permitted:
		return false
	case reportsCount && len(s.Bugs) > 0 && len(other.Bugs) > 0:
		return slices.ContainsFunc(s.Bugs, func(id string) bool { return slices.Contains(other.Bugs, id) })
	case s.hasForm(other) || other.hasForm(s):
		return true
	case s.Kind != other.Kind || s.OnReplica != other.OnReplica:
		return false
	case reportsCount && len(s.Bugs)+len(other.Bugs) > 0 && !s.mayLackTraits() && !other.mayLackTraits():
		return false
	case s.coarse || other.coarse:
		return s.coarseDetail == other.coarseDetail && slices.Equal(s.coarseCauses(), other.coarseCauses())
	default:
		return s.Detail == other.Detail && slices.Equal(s.causes, other.causes) && s.sharesIngredients(other)
	}
}

// mayLackTraits reports whether a finding may look like no report only because its release did not note what that takes.
func (s *signature) mayLackTraits() bool {
	return s.coarse && len(s.Bugs) == 0
}

func (s *signature) coarseCauses() []string {
	isLater := func(cause string) bool { return !slices.Contains(firstReleaseCauses, cause) }
	return slices.DeleteFunc(slices.Clone(s.causes), isLater)
}

// hasForm reports whether explore has seen this bug as the other's kind, and the other's script has all that this bug takes.
func (s *signature) hasForm(other *signature) bool {
	isUnusual := slices.ContainsFunc(s.ingredients, func(ingredient string) bool { return ingredient != symptom.Restart })
	return isUnusual && slices.Contains(s.forms, other.Kind) && includes(other.ingredients, s.ingredients)
}

// sharesIngredients reports whether one script has all the unusual things of the other. What it has besides may play no part.
func (s *signature) sharesIngredients(other *signature) bool {
	return includes(s.ingredients, other.ingredients) || includes(other.ingredients, s.ingredients)
}

func includes(all, some []string) bool {
	return !slices.ContainsFunc(some, func(item string) bool { return !slices.Contains(all, item) })
}
