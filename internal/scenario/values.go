package scenario

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/xachaos/xachaos/internal/inject/crashpoint"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/nemesis"
	"github.com/xachaos/xachaos/xa"
)

// Position is a place in a scenario file.
type Position struct{ Line, Col int }

// List is a list that a file may also give as its only item.
type List[T any] []T

// MarshalYAML writes a lone item bare.
func (l List[T]) MarshalYAML() (any, error) {
	if len(l) == 1 {
		return l[0], nil
	}
	return []T(l), nil
}

func (List[T]) takesLoneItem() {}

// Duration is a time.Duration, written like 30s or 1h30m.
type Duration time.Duration

const longestDuration = 30 * 24 * time.Hour

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) error {
	parsed, err := time.ParseDuration(strings.ToLower(strings.ReplaceAll(string(text), " ", "")))
	if err != nil || parsed <= 0 || parsed > longestDuration {
		return fmt.Errorf("%q is not a duration of up to 30 days: write it like 500ms, 30s or 1h30m", text)
	}
	*d = Duration(parsed)
	return nil
}

// MarshalText implements encoding.TextMarshaler.
func (d Duration) MarshalText() ([]byte, error) { return []byte(time.Duration(d).String()), nil }

// Kind is a valid finding kind.
type Kind xa.Kind

// UnmarshalText implements encoding.TextUnmarshaler.
func (k *Kind) UnmarshalText(text []byte) error {
	if *k = Kind(strings.ToLower(string(text))); xa.Kind(*k).Rank() < 0 {
		return english.Unknown("finding kind", string(text), english.Names(xa.Kinds()))
	}
	return nil
}

// Expected returns the kinds that the scenario expects.
func (s *Scenario) Expected() []xa.Kind {
	var kinds []xa.Kind
	for _, kind := range s.Expect {
		if !slices.Contains(kinds, xa.Kind(kind)) {
			kinds = append(kinds, xa.Kind(kind))
		}
	}
	return kinds
}

// Fault is the text of a valid nemesis.Spec, or NoFault.
type Fault string

// NoFault asks for a run without faults.
const NoFault Fault = "none"

// UnmarshalText implements encoding.TextUnmarshaler.
func (f *Fault) UnmarshalText(text []byte) error {
	if strings.EqualFold(string(text), string(NoFault)) {
		*f = NoFault
		return nil
	}
	spec, err := nemesis.Parse(string(text))
	*f = Fault(spec.String())
	return err
}

// Spec returns the parsed fault.
func (f Fault) Spec() nemesis.Spec {
	spec, _ := nemesis.Parse(string(f)) // it was parsed when it was read
	return spec
}

// Place is the name of a valid crash point.
type Place string

// UnmarshalText implements encoding.TextUnmarshaler.
func (p *Place) UnmarshalText(text []byte) error {
	trap, err := crashpoint.Parse(string(text))
	*p = Place(trap.Name)
	return err
}

// Want is an acceptable outcome of a statement: one of the constants, or an error number.
type Want string

// The outcomes that have no number.
const (
	WantOK    Want = "ok"
	WantError Want = "error" // from the server, with any number
	WantLost  Want = "lost"
	WantAny   Want = "any"
)

// UnmarshalText implements encoding.TextUnmarshaler.
func (w *Want) UnmarshalText(text []byte) error {
	*w = Want(strings.ToLower(string(text)))
	if code, err := strconv.ParseUint(string(text), 10, 16); err == nil && code > 0 {
		*w = Want(strconv.FormatUint(code, 10))
	} else if !slices.Contains([]Want{WantOK, WantError, WantLost, WantAny}, *w) {
		return errors.New(strconv.Quote(string(text)) + " is none of ok, error, lost, any or an error number")
	}
	return nil
}
