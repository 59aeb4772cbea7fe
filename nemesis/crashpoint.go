package nemesis

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/xachaos/xachaos/internal/inject/crashpoint"
	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/internal/text/english"
)

// rotationWait is how long a rotation gets to pass a held thread, which may hold the locks that it needs.
const rotationWait = 300 * time.Millisecond

// crashMode is a mode of crash-point: a place, and options after a "+" each.
type crashMode struct {
	place   string
	options []string
}

func parseCrashMode(mode string) crashMode {
	parts := strings.Split(mode, "+")
	for i := 1; i < len(parts); i++ {
		parts[i] = strings.ToLower(parts[i])
	}
	return crashMode{place: parts[0], options: parts[1:]}
}

func (m crashMode) has(option string) bool { return slices.Contains(m.options, option) }

func checkCrashMode(mode string) error {
	m := parseCrashMode(mode)
	valid := []string{faultname.OnReplica, faultname.ThenRotate, faultname.ThenPowerLoss, faultname.ThenRelease}
	for _, option := range m.options {
		if !slices.Contains(valid, option) {
			return english.Unknown("option", option, valid)
		}
	}
	if m.has(faultname.ThenPowerLoss) && (m.has(faultname.OnReplica) || m.has(faultname.ThenRelease)) {
		return errors.New("+power-loss goes with neither +replica nor +release")
	}
	_, err := crashpoint.Parse(m.place)
	return err
}

func crashPointNeeds(mode string) Needs {
	m := parseCrashMode(mode)
	return Needs{
		Trace:     true,
		Bank:      true,
		Kills:     !m.has(faultname.ThenRelease),
		Disk:      m.has(faultname.ThenPowerLoss),
		Replica:   m.has(faultname.OnReplica),
		OnReplica: m.has(faultname.OnReplica),
	}
}

// crashModes combines each place with the other faults that the user asked for.
func crashModes(config PlanConfig) []string {
	var modes []string
	for _, place := range config.Places {
		modes = append(modes, place, place+"+"+faultname.OnReplica)
		for _, other := range []string{faultname.ThenRotate, faultname.ThenPowerLoss} {
			if slices.ContainsFunc(config.Faults, func(spec Spec) bool { return spec.Name == other }) {
				modes = append(modes, place+"+"+other)
			}
		}
	}
	return modes
}

func crashPoint(ctx context.Context, in *Injection) error {
	m := parseCrashMode(in.step.Mode)
	if m.place == "" {
		in.miss("this server has none of the named places")
		return nil
	}
	lenience, err := in.node.Lenience(ctx)
	if err != nil {
		return err
	}
	hold, err := in.node.Arm(ctx, m.place)
	if errors.Is(err, crashpoint.ErrMissing) {
		in.miss(err.Error())
		return nil
	}
	if err != nil {
		return err
	}
	if !in.await(ctx, hold.Reached()) {
		hold.Attempt.Missed(crashpoint.Likely)
		in.miss("no thread came to " + m.place)
		return hold.Release(context.WithoutCancel(ctx))
	}
	in.land()
	if m.has(faultname.ThenRotate) {
		limited, cancel := context.WithTimeout(ctx, rotationWait)
		defer cancel()
		if err := in.node.Rotate(limited); err != nil {
			in.record.Detail = "the rotation waited"
		}
	}
	switch {
	case m.has(faultname.ThenRelease):
		return hold.Release(context.WithoutCancel(ctx))
	case m.has(faultname.ThenPowerLoss):
		in.record.Permit = lenience.PowerLoss
		return in.cutPower(in.rng.IntN(2) == 0)
	default:
		in.record.Permit = lenience.Kill
		in.heal = in.node.Restart
		return in.node.Kill()
	}
}
