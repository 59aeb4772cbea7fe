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
	if symbol, ok := strings.CutPrefix(name, "entry:"); ok {
		return parseFunction(name, symbol, entry)
	}
	if symbol, ok := strings.CutPrefix(name, "return:"); ok {
		return parseFunction(name, symbol, returned)
	}

	var valid []string
	for _, place := range Places() {
		if place.Name == name {
			return Trap{Name: name, Routes: withFallbacks(place)}, nil
		}
		valid = append(valid, place.Name)
	}
	for _, place := range ioPlaces {
		if place.name == name {
			return anywhere(name, place.step), nil
		}
		valid = append(valid, place.name)
	}
	valid = append(valid, "entry:SYMBOL", "return:SYMBOL")
	return Trap{}, english.Unknown("crash point", name, valid)
}

func parseFunction(name, symbol string, stepAt func(functions ...string) Step) (Trap, error) {
	symbol = strings.TrimSpace(symbol)
	if symbol == "" {
		return Trap{}, fmt.Errorf("crash point %q names no function: write, for example, entry:ha_commit_trans", name)
	}
	if strings.HasSuffix(symbol, ")") && !strings.HasSuffix(symbol, "operator()") {
		return Trap{}, fmt.Errorf("crash point %q: leave out the parameters, or give the mangled name", name)
	}
	return anywhere(name, stepAt(symbol)), nil
}

// anywhere returns a trap at one step, whatever statement the thread runs.
func anywhere(name string, step Step) Trap {
	route := Route{Steps: []Step{step}}
	return Trap{Name: name, Routes: []Route{route}}
}
