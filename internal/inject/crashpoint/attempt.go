package crashpoint

import (
	"os"
	"strconv"
	"sync"
)

// deadRoutesVariable is for tests. With N in it, the first N routes that fit are armed at a function that is never
// called, which is how a route behaves once link-time optimisation has inlined one of its functions.
const deadRoutesVariable = "XACHAOS_DEAD_ROUTES"

// Doubt is how much a miss speaks against the route that was armed.
type Doubt int

// The doubts. A route that has never been reached gives way to the next once they add up to Sure.
const (
	// Faint is for a statement that may well not pass the place, and Likely for a load that should.
	Faint  Doubt = 1
	Likely Doubt = 4
	// Sure is for a script that is played again at once by the next route.
	Sure Doubt = 10
	// Certain is Sure, where the one statement under the hold is of the place's own kind. Only that leads on to a
	// route outside the statement's function, which would take any other statement for the right one.
	Certain Doubt = 11
)

// experience is what this process has learnt about one place in one binary.
type experience struct {
	// route counts among those that fit the binary.
	route  int
	doubt  Doubt
	proven bool
	last   *Attempt
}

type placeInBinary struct{ binary, place string }

var (
	experiencesMu sync.Mutex
	experiences   = map[placeInBinary]*experience{}
)

// An Attempt is one arming of a trap. A symbol may exist and never be called, so only attempts show which route works.
type Attempt struct {
	// Trap is the one to arm.
	Trap Trap

	binary     string
	experience *experience
	route      int
	reached    <-chan struct{}
}

// Begin picks the route for a trap: the one that has been reached in this binary, or else the first that is not in doubt.
func Begin(binary string, trap Trap) *Attempt {
	experiencesMu.Lock()
	defer experiencesMu.Unlock()
	key := placeInBinary{binary: binary, place: trap.Name}
	if experiences[key] == nil {
		experiences[key] = &experience{}
	}
	e := experiences[key]
	e.review()

	trap.PassOver = e.route
	dead, _ := strconv.Atoi(os.Getenv(deadRoutesVariable)) // unset, it is 0
	trap.Dead = e.route < dead && len(trap.Routes) > 1
	return &Attempt{Trap: trap, binary: binary, experience: e, route: e.route}
}

// Armed hands over the channel that is closed if a thread comes to the place.
func (a *Attempt) Armed(reached <-chan struct{}) {
	experiencesMu.Lock()
	defer experiencesMu.Unlock()
	a.reached = reached
	a.experience.review()
	a.experience.last = a
}

// review settles on the route of the last attempt, if that has been reached.
func (e *experience) review() {
	if e.last == nil || e.proven {
		return
	}
	select {
	case <-e.last.reached:
		e.proven = true
		e.route = e.last.route
	default:
	}
}

// Missed notes that no thread came to the place, and reports whether the next attempt takes a later route.
// After the last route, it is the first again: the statement may not pass the place at all.
func (a *Attempt) Missed(doubt Doubt) (triesAnother bool) {
	experiencesMu.Lock()
	defer experiencesMu.Unlock()
	e := a.experience
	e.review()
	if e.proven || e.route != a.route {
		return e.route > a.route
	}
	e.doubt += doubt
	if e.doubt < Sure {
		return false
	}

	e.doubt = 0
	next := a.Trap
	next.PassOver++
	fits, isScoped := inspectRoute(a.binary, next)
	if !fits || (!isScoped && doubt != Certain) {
		e.route = 0
		return false
	}
	e.route++
	return true
}

func inspectRoute(binary string, trap Trap) (fits, isScoped bool) {
	img, err := loadImage(binary)
	if err != nil {
		return false, false
	}
	p, err := img.plan(trap)
	if err != nil {
		return false, false
	}
	return true, len(p.within) > 0
}
