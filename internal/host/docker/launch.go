package docker

import (
	"context"
	"path/filepath"
	"syscall"

	"github.com/xachaos/xachaos/internal/host/supervisor"
	"github.com/xachaos/xachaos/internal/inject/crashpoint"
)

// Spec describes one run of a server, from its start to its exit.
type Spec struct {
	Cluster string
	Node    string
	Args    []string
	// Dir is absolute and holds every file that Args name. The container sees it at the same path.
	Dir string
	// Port is the one that Args name. It is reached on this host's loopback, and on no other address of the host.
	Port    int
	LogFile string
	Trap    *crashpoint.Trap
}

// Process is a server in a container. Its methods are those of supervisor.Process.
type Process interface {
	Signal(syscall.Signal) error
	Done() <-chan struct{}
	Exit() supervisor.Exit
	Arm(context.Context, crashpoint.Trap) (*supervisor.Hold, error)
	StartHold() *supervisor.Hold
}

// Launch starts a server in a new container, in place of the node's last one.
func (im *Image) Launch(ctx context.Context, spec Spec) (Process, error) {
	logFile, err := filepath.Abs(spec.LogFile)
	if err != nil {
		return nil, err
	}
	options := im.containerOptions(nil, spec.Dir)
	options.Name = networkName(spec.Cluster) + "-" + spec.Node
	options.Config.Labels = labels(spec.Cluster)
	if err := im.engine.remove(ctx, options.Name); err != nil {
		return nil, err
	}

	bind := loopback
	if im.noHostNetwork == nil {
		options.HostConfig.NetworkMode = "host"
	} else {
		bind = "0.0.0.0" // of the container; the port is published on this host's loopback only
		if err := im.engine.bridge(ctx, &options, spec); err != nil {
			return nil, err
		}
	}
	argv := append(im.Server.Argv(spec.Args...), "--bind-address="+bind)

	if im.noSupervisor != nil {
		if spec.Trap != nil {
			return nil, errNoSupervisor
		}
		options.Config.Entrypoint = argv
		return im.engine.startPlain(ctx, options, logFile)
	}

	// The supervisor opens the log from inside the container.
	if logDir := filepath.Dir(logFile); logDir != spec.Dir {
		options.HostConfig.Mounts = append(options.HostConfig.Mounts, sharedDir(logDir))
	}
	p, err := im.supervise(ctx, options, supervisor.Spec{Argv: argv, LogFile: logFile, Trap: spec.Trap})
	if err != nil {
		return nil, err
	}
	return p, nil
}
