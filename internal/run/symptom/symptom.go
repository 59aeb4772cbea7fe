// Package symptom says when two findings show the same thing.
//
// A finding's kind is too coarse for that: many unrelated bugs stop a replica.
// Its summary is too fine, with positions and XIDs that differ at each play.
package symptom

import (
	"regexp"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/xa"
)

// Symptom is what a finding shows, without what differs from play to play.
type Symptom struct {
	Kind      xa.Kind
	OnReplica bool
	Blame     xa.Blame
	Permitted bool
	// Detail is such as an applier's error number, the place of a crash, or a wrong answer.
	Detail string
	// Circumstances holds the traits that tell bugs of one kind apart.
	Circumstances []string
	// Bugs has the ids of the known bugs that it looks like.
	Bugs []string
}

// circumstances are the traits that speak of the cause. The others say when or how a finding was seen.
var circumstances = []string{
	"one-phase", "empty", "rotated", "receiver", "lock:metadata", "lock:table", "statement-format",
	"no-unique-key", "commit-overtaken", "maintenance-statement", "table-redefined",
}

// Of returns a finding's symptom.
func Of(f *xa.Finding) Symptom {
	s := Symptom{
		Kind:      f.Kind,
		OnReplica: slices.Contains(f.Traits, "replica"),
		Blame:     f.Blame,
		Permitted: f.PermittedBy != "",
		Detail:    Detail(f),
	}
	for _, trait := range f.Traits {
		// A prepare that is lost after its acknowledgement breaks another promise than one that is lost before.
		promised := f.Kind == xa.PrepareLoggedNotInEngine && trait == "prepare-acknowledged"
		if promised || slices.Contains(circumstances, trait) {
			s.Circumstances = append(s.Circumstances, trait)
		}
	}
	if f.Kind == xa.Nonconforming {
		s.Detail = digits.ReplaceAllString(f.Summary, "$1")
	}
	if f.Kind == xa.ReplicaDiverged {
		s.Detail = divergence(f.Summary)
	}
	for _, bug := range f.LooksLike {
		s.Bugs = append(s.Bugs, bug.ID)
	}
	return s
}

// digits matches a connection id, which differs at each play, after the word that is kept.
var digits = regexp.MustCompile(`(?i)\b(KILL|QUERY|CONNECTION|id:) \d+`)

// divergence says whether a replica differs in its prepared branches, or only in its rows.
func divergence(summary string) string {
	switch {
	case strings.Contains(summary, "it holds "):
		return "extra-branch"
	case strings.Contains(summary, "it does not hold "):
		return "missing-branch"
	default:
		return "rows"
	}
}

// ShownBy reports whether another symptom, as of a smaller script, still shows this one's bug.
// It may have lost a circumstance that played no part, but may not have gained one.
func (s Symptom) ShownBy(other Symptom) bool {
	if !s.Resembles(other) {
		return false
	}
	for _, circumstance := range other.Circumstances {
		if !slices.Contains(s.Circumstances, circumstance) {
			return false
		}
	}
	for _, circumstance := range s.Circumstances {
		if s.hingesOn(circumstance) && !slices.Contains(other.Circumstances, circumstance) {
			return false
		}
	}
	sharesBug := slices.ContainsFunc(s.Bugs, func(id string) bool { return slices.Contains(other.Bugs, id) })
	return len(s.Bugs) == 0 || sharesBug
}

// hingesOn reports whether a circumstance says what has failed, and so cannot be a mere bystander.
func (s Symptom) hingesOn(circumstance string) bool {
	switch circumstance {
	case "receiver", "lock:metadata", "lock:table":
		return true
	case "one-phase":
		return s.Detail == "" // nothing else then tells which statement went wrong
	default:
		return false
	}
}

// Resembles reports whether two symptoms are the same but for their circumstances.
func (s Symptom) Resembles(other Symptom) bool {
	return s.Kind == other.Kind && s.OnReplica == other.OnReplica && s.Blame == other.Blame &&
		s.Permitted == other.Permitted && s.Detail == other.Detail
}

// String returns such as "replica-stopped on a replica (blocked, statement-format)".
func (s Symptom) String() string {
	text := string(s.Kind)
	if s.OnReplica && s.Kind != xa.ReplicaStopped && s.Kind != xa.ReplicaDiverged {
		text += " on a replica"
	}
	details := s.Circumstances
	if s.Detail != "" && s.Kind != xa.Nonconforming {
		details = append([]string{s.Detail}, details...)
	}
	if len(details) == 0 {
		return text
	}
	return text + " (" + strings.Join(details, ", ") + ")"
}
