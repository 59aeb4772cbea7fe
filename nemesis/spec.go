package nemesis

import (
	"fmt"
	"slices"
	"strings"

	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

// Spec is a fault as a user asks for it: NAME[:MODE][@PHASE]. The plan chooses what is left out.
type Spec struct {
	Name string   `json:"name"`
	Mode string   `json:"mode,omitempty"`
	Aim  xa.Phase `json:"aim,omitempty"`
}

func (s Spec) String() string {
	text := s.Name
	if s.Mode != "" {
		text += ":" + s.Mode
	}
	if s.Aim != "" {
		text += "@" + string(s.Aim)
	}
	return text
}

// Needs says what the fault asks for.
func (s Spec) Needs() Needs {
	needs := faultNamed(s.Name).needs(s.Mode)
	if s.Aim == xa.BetweenCommits {
		needs.Bank = true
		needs.Wire = true
	}
	return needs
}

// Parse reads a Spec. Letter case matters only in a symbol's name.
func Parse(text string) (Spec, error) {
	rest, aim, _ := strings.Cut(strings.TrimSpace(text), "@")
	name, mode, _ := strings.Cut(rest, ":")
	f := faultNamed(strings.ToLower(name))
	if f.name == "" {
		return Spec{}, english.Unknown("fault", name, faultNames())
	}
	mode, err := f.parseMode(mode)
	if err != nil {
		return Spec{}, err
	}
	phase, err := f.parseAim(aim)
	if err != nil {
		return Spec{}, err
	}
	return Spec{Name: f.name, Mode: mode, Aim: phase}, nil
}

func (f fault) parseMode(mode string) (string, error) {
	switch {
	case mode == "":
		return "", nil
	case f.checkMode != nil:
		if strings.EqualFold(mode, faultname.Linger) {
			mode = faultname.Linger
		}
		if err := f.checkMode(mode); err != nil {
			return "", fmt.Errorf("%s: %w", f.name, err)
		}
		return mode, nil
	case len(f.modes) == 0:
		return "", fmt.Errorf("the fault %s has no modes, so %q means nothing", f.name, mode)
	case !slices.Contains(f.modes, strings.ToLower(mode)):
		return "", english.Unknown("mode of "+f.name, mode, f.modes)
	default:
		return strings.ToLower(mode), nil
	}
}

func (f fault) parseAim(aim string) (xa.Phase, error) {
	phase := xa.Phase(strings.ToLower(aim))
	switch {
	case aim == "":
		return "", nil
	case f.aims == nil:
		return "", fmt.Errorf("the fault %s picks its own moment, and cannot be aimed at %q", f.name, aim)
	case !slices.Contains(xa.AllPhases(), phase):
		return "", english.Unknown("phase", aim, english.Names(xa.AllPhases()))
	default:
		return phase, nil
	}
}
