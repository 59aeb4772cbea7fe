package docker

import (
	"context"
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"strconv"
	"syscall"

	dc "github.com/ory/dockertest/v3/docker"

	"github.com/xachaos/xachaos/internal/host/supervisor"
	"github.com/xachaos/xachaos/internal/inject/crashpoint"
)

const loopback = "127.0.0.1"

// Spec describes one life of a server.
type Spec struct {
	Cluster, Node string
	Args          []string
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
	options := im.blueprint(nil, spec.Dir)
	options.Name, options.Config.Labels = networkName(spec.Cluster)+"-"+spec.Node, labels(spec.Cluster)
	if err := im.engine.remove(ctx, options.Name); err != nil {
		return nil, err
	}
	bind := loopback
	if options.HostConfig.NetworkMode = "host"; im.bridged != nil {
		bind = "0.0.0.0"
		if err := im.engine.bridge(ctx, &options, spec); err != nil {
			return nil, err
		}
	}
	argv := append(im.Server.Argv(spec.Args...), "--bind-address="+bind)
	if im.unsupervised != nil {
		if spec.Trap != nil {
			return nil, errNoSupervisor
		}
		options.Config.Entrypoint = argv
		return im.engine.startPlain(ctx, options, logFile)
	}
	if logDir := filepath.Dir(logFile); logDir != spec.Dir {
		options.HostConfig.Mounts = append(options.HostConfig.Mounts, dc.HostMount{Type: "bind", Source: logDir, Target: logDir})
	}
	p, err := im.supervise(ctx, options, supervisor.Spec{Argv: argv, LogFile: logFile, Trap: spec.Trap})
	if err != nil {
		return nil, err
	}
	return p, nil
}

// PeerAddr returns how a container reaches the node that this host reaches at addr.
func (im *Image) PeerAddr(node, addr string) string {
	_, port, err := net.SplitHostPort(addr)
	if im.bridged == nil || err != nil {
		return addr
	}
	return net.JoinHostPort(node, port)
}

func networkName(cluster string) string { return "xachaos-" + cluster }

// bridge puts a container on its cluster's network under its node's name, and publishes its port.
func (e *Engine) bridge(ctx context.Context, options *dc.CreateContainerOptions, spec Spec) error {
	network, number := networkName(spec.Cluster), strconv.Itoa(spec.Port)
	port := dc.Port(number + "/tcp")
	options.Config.ExposedPorts = map[dc.Port]struct{}{port: {}}
	options.NetworkingConfig = &dc.NetworkingConfig{EndpointsConfig: map[string]*dc.EndpointConfig{network: {Aliases: []string{spec.Node}}}}
	host := options.HostConfig
	host.NetworkMode = network
	host.PortBindings = map[dc.Port][]dc.PortBinding{port: {{HostIP: loopback, HostPort: number}}}
	// The name of a node that is down must not be looked up elsewhere: a replica would log in to whatever answers.
	host.DNS, host.DNSSearch = []string{loopback}, []string{"."}

	e.networking.Lock()
	defer e.networking.Unlock()
	_, err := e.client.NetworkInfo(network)
	if errors.As(err, new(*dc.NoSuchNetwork)) {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), callLimit)
		defer cancel()
		_, err = e.client.CreateNetwork(dc.CreateNetworkOptions{Name: network, Driver: "bridge", Labels: labels(spec.Cluster), Context: ctx})
	}
	if err != nil {
		return fmt.Errorf("create the network %s: %w", network, err)
	}
	return nil
}
