package crashpoint

import (
	"fmt"
	"slices"
	"strings"
)

// maxBreakpoints is how many addresses one thread can watch at a time: the CPU has four debug registers.
const maxBreakpoints = 4

// A plan is a Route resolved against one binary. Its addresses are as linked, one for each overload of a function.
type plan struct {
	within []uint64
	unless []uint64
	steps  []plannedStep
}

type plannedStep struct {
	Step
	entries []uint64 // of Functions
}

func (s plannedStep) isSyscall() bool { return s.IO != "" }

func (s plannedStep) isScopeEnd() bool { return len(s.entries) == 0 && !s.isSyscall() }

// Check reports whether the server binary has the place, without starting it. If it has not, the error wraps
// ErrMissing. A place that exists may still never be reached.
func Check(binary string, t Trap) error {
	img, err := loadImage(binary)
	if err != nil {
		return err
	}
	_, err = img.plan(t)
	return err
}

// plan resolves the first of the trap's routes that fits the binary.
func (img *image) plan(t Trap) (*plan, error) {
	if t.Skip < 0 {
		return nil, fmt.Errorf("crash point %s cannot skip %d arrivals: give 0 to hold the first", t.Name, t.Skip)
	}

	var lacking []string
	fitting := 0
	for _, route := range t.Routes {
		if len(route.Steps) == 0 {
			continue
		}
		if name := img.lacks(route); name != "" {
			if !slices.Contains(lacking, name) {
				lacking = append(lacking, name)
			}
			continue
		}
		fitting++
		if fitting <= t.PassOver {
			continue
		}
		if t.Dead {
			route.Steps = []Step{entry("_start")}
		}
		p := img.resolve(route)
		if n := p.breakpoints(); n > maxBreakpoints {
			return nil, fmt.Errorf("crash point %s needs %d breakpoints and the CPU has %d: name one overload by its mangled name",
				t.Name, n, maxBreakpoints)
		}
		return p, nil
	}
	if fitting > 0 {
		return nil, fmt.Errorf("crash point %s: %w: it has no route beyond the first %d", t.Name, ErrMissing, fitting)
	}
	if len(lacking) == 0 {
		return nil, fmt.Errorf("crash point %q has no steps", t.Name)
	}
	return nil, fmt.Errorf("crash point %s: %w: %s does not export %s", t.Name, ErrMissing, img.path, strings.Join(lacking, " or "))
}

// lacks returns the first function that the route needs and the binary does not have.
func (img *image) lacks(route Route) string {
	for _, name := range slices.Concat([]string{route.Within, route.Unless}, route.Needs) {
		if name != "" && len(img.addresses(name)) == 0 {
			return name
		}
	}
	for _, step := range route.Steps {
		if len(step.Functions) > 0 && len(img.addresses(step.Functions...)) == 0 {
			return step.Functions[0]
		}
	}
	return ""
}

func (img *image) resolve(route Route) *plan {
	p := &plan{}
	if route.Within != "" {
		p.within = img.addresses(route.Within)
	}
	if route.Unless != "" {
		p.unless = img.addresses(route.Unless)
	}
	for _, step := range route.Steps {
		p.steps = append(p.steps, plannedStep{Step: step, entries: img.addresses(step.Functions...)})
	}
	return p
}

// breakpoints returns the most addresses that a thread on this plan watches at once.
func (p *plan) breakpoints() int {
	// Outside the scope a thread watches only the ways in.
	needed := len(p.within)

	// Inside, it watches the ways out as well as its next step.
	exits := len(p.unless)
	if len(p.within) > 0 {
		exits++ // the scope's return address
	}
	for _, step := range p.steps {
		needed = max(needed, exits+len(step.entries))
	}
	return needed
}
