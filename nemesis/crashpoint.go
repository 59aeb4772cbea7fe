package nemesis

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/xachaos/xachaos/internal/inject/crashpoint"
	"github.com/xachaos/xachaos/internal/text/english"
)

// rotationWait is how long a rotation gets to pass a held thread, which may hold the locks that it needs.
const rotationWait = 300 * time.Millisecond

// A mode is a place, and any of these after a "+" each.
const (
	onReplica     = "replica"    // hold a replica's applier
	thenRotate    = "rotate"     // while the thread is held
	thenPowerLoss = "power-loss" // in place of the kill
	thenRelease   = "release"    // in place of the kill
)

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
	m, valid := parseCrashMode(mode), []string{onReplica, thenRotate, thenPowerLoss, thenRelease}
	for _, option := range m.options {
		if !slices.Contains(valid, option) {
			return english.Unknown("option", option, valid)
		}
	}
	if m.has(thenPowerLoss) && (m.has(onReplica) || m.has(thenRelease)) {
		return errors.New("+power-loss goes with neither +replica nor +release")
	}
	_, err := crashpoint.Parse(m.place)
	return err
}

func crashPointNeeds(mode string) Needs {
	m := parseCrashMode(mode)
	return Needs{
		Trace: true, Bank: true, Kills: !m.has(thenRelease), Disk: m.has(thenPowerLoss), Replica: m.has(onReplica), OnReplica: m.has(onReplica),
	}
}

// crashModes combines each place with the other faults that the user asked for.
func crashModes(config PlanConfig) []string {
	var modes []string
	for _, place := range config.Places {
		modes = append(modes, place, place+"+"+onReplica)
		for _, other := range []string{thenRotate, thenPowerLoss} {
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
		in.miss("no thread came to " + m.place)
		return hold.Release(context.WithoutCancel(ctx))
	}
	in.land()
	if m.has(thenRotate) {
		limited, cancel := context.WithTimeout(ctx, rotationWait)
		defer cancel()
		if in.node.Rotate(limited) != nil {
			in.record.Detail = "the rotation waited"
		}
	}
	switch {
	case m.has(thenRelease):
		return hold.Release(context.WithoutCancel(ctx))
	case m.has(thenPowerLoss):
		in.record.Permit = lenience.PowerLoss
		return in.cutPower(in.rng.IntN(2) == 0)
	default:
		in.record.Permit, in.heal = lenience.Kill, in.node.Restart
		return in.node.Kill()
	}
}
