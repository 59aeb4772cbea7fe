package crashpoint

import (
	"fmt"
	"strings"

	"github.com/xachaos/xachaos/internal/text/english"
)

// ioPlaces fire on whichever thread makes the system call, whatever statement it runs.
var ioPlaces = []struct {
	name string
	step Step
}{
	{"before-binlog-write", before(Binlog, Write)},
	{"after-binlog-write", after(Binlog, Write)},
	{"before-binlog-sync", before(Binlog, Sync)},
	{"after-binlog-sync", after(Binlog, Sync)},
	{"before-redo-write", before(Redo, Write)},
	{"after-redo-write", after(Redo, Write)},
	{"before-redo-sync", before(Redo, Sync)},
	{"after-redo-sync", after(Redo, Sync)},
}

// Parse returns the trap for a name from Places, for "entry:SYMBOL" or "return:SYMBOL", or for an I/O step such as
// "before-binlog-sync". Whether a given server has the place is for Check to say.
func Parse(name string) (Trap, error) {
	if edge, symbol, ok := strings.Cut(name, ":"); ok && (edge == "entry" || edge == "return") {
		return parseFunction(name, strings.TrimSpace(symbol), edge == "return")
	}
	var valid []string
	for _, place := range Places() {
		if place.Name == name {
			return Trap{Name: name, Routes: place.routes}, nil
		}
		valid = append(valid, place.Name)
	}
	for _, place := range ioPlaces {
		if place.name == name {
			return anywhere(name, place.step), nil
		}
		valid = append(valid, place.name)
	}
	return Trap{}, english.Unknown("crash point", name, append(valid, "entry:SYMBOL", "return:SYMBOL"))
}

func parseFunction(name, symbol string, atReturn bool) (Trap, error) {
	if symbol == "" {
		return Trap{}, fmt.Errorf("crash point %q names no function: write, for example, entry:ha_commit_trans", name)
	}
	if strings.HasSuffix(symbol, ")") && !strings.HasSuffix(symbol, "operator()") {
		return Trap{}, fmt.Errorf("crash point %q: leave out the parameters, or give the mangled name", name)
	}
	return anywhere(name, Step{Functions: []string{symbol}, After: atReturn}), nil
}

func anywhere(name string, step Step) Trap {
	return Trap{Name: name, Routes: []Route{{Steps: []Step{step}}}}
}
