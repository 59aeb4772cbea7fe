package cluster

import (
	"context"
	"fmt"

	"github.com/xachaos/xachaos/internal/host/ports"
	"github.com/xachaos/xachaos/internal/host/provision"
	"github.com/xachaos/xachaos/internal/host/supervisor"
	"github.com/xachaos/xachaos/internal/inject/powerfs"
)

// nativeBackend runs servers as processes of this host.
type nativeBackend struct{ install *provision.Install }

func (b nativeBackend) id() string     { return b.install.ID() }
func (b nativeBackend) binary() string { return b.install.Binary }

func (nativeBackend) peerAddr(_, _, addr string) string { return addr }
func (nativeBackend) cleanUp(string) error              { return nil }

func (nativeBackend) refuse(demands Demands) error {
	if demands.CrashPoints {
		if err := supervisor.CanTrace(); err != nil {
			return fmt.Errorf("this scenario needs crash points: %w", err)
		}
	}
	if demands.FaultyDisks {
		if err := powerfs.Available(); err != nil {
			return fmt.Errorf("power-loss and disk-error need FUSE: %w", err)
		}
	}
	return nil
}

func (b nativeBackend) initialize(ctx context.Context, dataDir string, args []string) error {
	return b.install.Initialize(ctx, dataDir, args...)
}

func (b nativeBackend) launch(_ context.Context, spec launchSpec) (process, error) {
	p, err := supervisor.Start(supervisor.Spec{
		Argv:    b.install.Argv(append(spec.args, "--bind-address="+ports.Loopback)...),
		Env:     b.install.Env(),
		Binary:  b.install.Binary,
		LogFile: spec.logFile,
		Trap:    spec.trap,
	})
	if err != nil {
		return nil, err
	}
	return p, nil
}
