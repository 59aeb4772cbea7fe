package crashpoint

import (
	"os"
	"testing"
)

// threeRoutes fits any binary.
func threeRoutes(t *testing.T) (binary string, trap Trap) {
	t.Helper()
	binary, err := os.Executable()
	if err != nil || Check(binary, anywhere("sync", before(Binlog, Sync))) != nil {
		t.Skip("the test's own binary is not an ELF file")
	}
	route := Route{Steps: []Step{before(Binlog, Sync)}}
	missing := Route{Steps: []Step{entry("no_such_function")}}
	return binary, Trap{Name: t.Name(), Routes: []Route{route, missing, route, route}}
}

func TestAMissMovesOnToTheNextRouteAndThenStartsOver(t *testing.T) {
	binary, trap := threeRoutes(t)
	for route, wantAnother := range []bool{true, true, false} {
		attempt := Begin(binary, trap)
		if attempt.Trap.PassOver != route || attempt.Missed(Certain) != wantAnother {
			t.Fatalf("attempt %d passed over %d routes, or was wrong about the next", route, attempt.Trap.PassOver)
		}
	}
	if Begin(binary, trap).Missed(Faint) || Begin(binary, trap).Trap.PassOver != 0 {
		t.Error("one faint doubt has left the first route")
	}
}

func TestARouteThatWasReachedStays(t *testing.T) {
	binary, trap := threeRoutes(t)
	Begin(binary, trap).Missed(Certain)
	reached := make(chan struct{})
	Begin(binary, trap).Armed(reached)
	close(reached)
	if Begin(binary, trap).Missed(Certain) || Begin(binary, trap).Trap.PassOver != 1 {
		t.Error("a miss has undone a hit")
	}
}

func TestAnotherStatementIsNotTakenForThePlacesOwn(t *testing.T) {
	binary, trap := threeRoutes(t)
	if Begin(binary, trap).Missed(Sure) || Begin(binary, trap).Trap.PassOver != 0 {
		t.Error("it has moved on to a route that any statement takes")
	}
}
