package scenario

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/xachaos/xachaos/internal/inject/crashpoint"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/internal/text/yamlfile"
	"github.com/xachaos/xachaos/nemesis"
	"github.com/xachaos/xachaos/xa"
)

// Position is a place in a scenario file.
type Position = yamlfile.Position

// List is a list that a file may also give as its only item.
type List[T any] = yamlfile.List[T]

// Settings are server variables and their values.
type Settings map[string]string

// NormalizeKey takes a variable as a command line spells it, too: "--sync-binlog" is "sync_binlog".
// It implements yamlfile.KeyNormalizer.
func (Settings) NormalizeKey(key string) string {
	return strings.ReplaceAll(strings.TrimLeft(key, "-"), "-", "_")
}

// Duration is a time.Duration, written like 30s or 1h30m.
type Duration time.Duration

const maxDuration = 30 * 24 * time.Hour

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Duration) UnmarshalText(text []byte) error {
	parsed, err := time.ParseDuration(strings.ToLower(strings.ReplaceAll(string(text), " ", "")))
	if err != nil || parsed <= 0 || parsed > maxDuration {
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
	kind := xa.Kind(strings.ToLower(string(text)))
	if !slices.Contains(xa.Kinds(), kind) {
		return english.Unknown("finding kind", string(text), k.Enum())
	}
	*k = Kind(kind)
	return nil
}

// Enum implements yamlfile.Enumerator.
func (Kind) Enum() []string { return english.Names(xa.Kinds()) }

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
	if err != nil {
		return err
	}
	*f = Fault(spec.String())
	return nil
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
	if err != nil {
		return err
	}
	*p = Place(trap.Name)
	return nil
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
	number, err := strconv.ParseUint(string(text), 10, 16)
	if err == nil && number > 0 {
		*w = Want(strconv.FormatUint(number, 10))
		return nil
	}

	word := Want(strings.ToLower(string(text)))
	if !slices.Contains([]Want{WantOK, WantError, WantLost, WantAny}, word) {
		return fmt.Errorf("%q is none of ok, error, lost, any or an error number", text)
	}
	*w = word
	return nil
}

// JSONTypes implements yamlfile.JSONTyper.
func (Want) JSONTypes() []string { return []string{"string", "integer"} }
