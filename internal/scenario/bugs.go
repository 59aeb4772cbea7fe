package scenario

import (
	"slices"

	"github.com/xachaos/xachaos/xa"
)

// Bug is a public bug report.
type Bug struct {
	ID      string `yaml:"id" doc:"Such as MySQL bug 109434."`
	URL     string `yaml:"url" doc:"The report."`
	Product string `yaml:"product" doc:"The product that it is about." enum:"mysql,mariadb"`
	// Signatures is empty for a bug that is fixed.
	Signatures []Signature `yaml:"signatures,omitempty" doc:"A finding that fits one of these looks like this bug."`
}

// Signature recognises a finding by its kind and traits.
type Signature struct {
	Kind    Kind         `yaml:"kind" doc:"The finding's kind."`
	With    List[string] `yaml:"with,omitempty" doc:"Traits that it has."`
	Without List[string] `yaml:"without,omitempty" doc:"Traits that it lacks."`
}

// LooksLike returns the known bugs of a product whose signature a finding has.
// A loss that the settings permit, or that is not the server's doing, looks like none.
func LooksLike(finding xa.Finding, product string) []xa.KnownBug {
	if finding.PermittedBy != "" || finding.Blame != xa.BlameServer {
		return nil
	}
	var bugs []xa.KnownBug
	for _, s := range Builtins() {
		if s.Bug != nil && s.Bug.Product == product && s.Bug.matches(finding) {
			bugs = append(bugs, xa.KnownBug{ID: s.Bug.ID, URL: s.Bug.URL})
		}
	}
	return bugs
}

func (b *Bug) matches(finding xa.Finding) bool {
	for _, signature := range b.Signatures {
		if signature.matches(finding) {
			return true
		}
	}
	return false
}

func (s Signature) matches(finding xa.Finding) bool {
	if xa.Kind(s.Kind) != finding.Kind {
		return false
	}
	for _, trait := range s.With {
		if !slices.Contains(finding.Traits, trait) {
			return false
		}
	}
	for _, trait := range s.Without {
		if slices.Contains(finding.Traits, trait) {
			return false
		}
	}
	return true
}
