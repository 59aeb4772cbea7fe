package crashpoint

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

// An instruction is a function's entry, or the address that a call returns to, as a simulated thread passes it.
type instruction struct {
	name      string
	pc, sp    uint64
	returnsTo frame // at an entry
}

var simulatedFunctions = []function{{"statement", 10}, {"engine", 20}, {"other", 30}}

// instructionsOf turns calls such as "statement( engine( ) )" into what a thread passes while it makes them.
func instructionsOf(calls string) []instruction {
	var passed, stack []instruction
	for i, word := range strings.Fields(calls) {
		if word == ")" {
			call := stack[len(stack)-1]
			stack = stack[:len(stack)-1]
			passed = append(passed, instruction{name: "return:" + call.name, pc: call.returnsTo.pc, sp: call.returnsTo.sp})
			continue
		}
		name := strings.TrimSuffix(word, "(")
		known := slices.IndexFunc(simulatedFunctions, func(f function) bool { return f.symbol == name })
		sp := uint64(10_000 - 100*len(stack))
		call := instruction{name: name, pc: simulatedFunctions[known].address, sp: sp}
		call.returnsTo = frame{pc: uint64(1000 + i), sp: sp + 8}
		stack = append(stack, call)
		passed = append(passed, call)
	}
	return passed
}

// simulate has threads make the same calls three times each, in lockstep, and says which is held and where.
func simulate(t *testing.T, trap Trap, calls string, threadCount int) string {
	t.Helper()
	tracer := &Tracer{image: &image{functions: simulatedFunctions, found: map[string][]uint64{}}}
	if err := tracer.choosePlan(trap); err != nil {
		t.Fatal(err)
	}
	threads := make([]thread, threadCount)
	for round := range 3 {
		for _, at := range instructionsOf(calls) {
			for i := range threads {
				watched, _ := threads[i].watch(tracer.plan, 0)
				if !slices.Contains(watched, at.pc) {
					continue
				}
				regs := &unix.PtraceRegs{Rip: at.pc, Rsp: at.sp}
				readFrame := func() (frame, error) { return at.returnsTo, nil }
				if err := threads[i].atBreakpoint(regs, tracer.plan, 0, readFrame); err != nil {
					t.Fatal(err)
				}
				if tracer.mustHold(&threads[i]) {
					return fmt.Sprintf("thread %d, round %d, %s", i+1, round+1, at.name)
				}
			}
		}
	}
	return "nobody"
}

func TestSkipOnSimulatedThreads(t *testing.T) {
	const (
		once      = "statement( engine( ) )"
		twice     = "statement( engine( ) engine( ) )"
		recursive = "engine( engine( ) )"
		otherKind = "statement( other( ) engine( ) )"
	)
	unscoped := func(step Step) Route { return Route{Steps: []Step{step}} }
	scoped := func(steps ...Step) Route { return Route{Within: "statement", Steps: steps} }
	unlessOther := scoped(entry("engine"))
	unlessOther.Unless = "other"

	for _, c := range []struct {
		name          string
		route         Route
		calls         string
		threads, skip int
		want          string
	}{
		{"no skip", unscoped(entry("engine")), once, 1, 0, "thread 1, round 1, engine"},
		{"entry", unscoped(entry("engine")), once, 1, 2, "thread 1, round 3, engine"},
		{"each call", unscoped(entry("engine")), twice, 1, 2, "thread 1, round 2, engine"},
		{"return", unscoped(returned("engine")), once, 1, 2, "thread 1, round 3, return:engine"},
		{"outermost return", unscoped(returned("engine")), recursive, 1, 2, "thread 1, round 3, return:engine"},
		{"entry once a statement", scoped(entry("engine")), twice, 1, 2, "thread 1, round 3, engine"},
		{"return once a statement", scoped(returned("engine")), twice, 1, 2, "thread 1, round 3, return:engine"},
		{"end of the scope", scoped(entry("engine"), scopeEnd()), twice, 1, 2, "thread 1, round 3, return:statement"},
		{"half a route", scoped(entry("engine"), entry("other")), once, 1, 1, "nobody"},
		{"another statement", unlessOther, otherKind, 1, 1, "nobody"},
		{"together", scoped(returned("engine")), twice, 4, 6, "thread 3, round 2, return:engine"},
		{"too few", scoped(entry("engine")), twice, 2, 6, "nobody"},
	} {
		trap := Trap{Routes: []Route{c.route}, Skip: c.skip}
		if got := simulate(t, trap, c.calls, c.threads); got != c.want {
			t.Errorf("%s: held %s, want %s", c.name, got, c.want)
		}
	}
}
