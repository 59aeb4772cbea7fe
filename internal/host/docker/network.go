package docker

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"

	dc "github.com/ory/dockertest/v3/docker"

	"github.com/xachaos/xachaos/internal/poll"
)

const loopback = "127.0.0.1"

// PeerAddr returns how a container reaches the node that this host reaches at addr.
func (im *Image) PeerAddr(node, addr string) string {
	_, port, err := net.SplitHostPort(addr)
	if im.noHostNetwork == nil || err != nil {
		return addr
	}
	return net.JoinHostPort(node, port)
}

func networkName(cluster string) string { return "xachaos-" + cluster }

// bridge puts a container on its cluster's network under its node's name, and publishes its port.
func (e *Engine) bridge(ctx context.Context, options *dc.CreateContainerOptions, spec Spec) error {
	network := networkName(spec.Cluster)
	host := options.HostConfig
	host.NetworkMode = network
	options.NetworkingConfig = &dc.NetworkingConfig{
		EndpointsConfig: map[string]*dc.EndpointConfig{network: {Aliases: []string{spec.Node}}},
	}

	number := strconv.Itoa(spec.Port)
	port := dc.Port(number + "/tcp")
	options.Config.ExposedPorts = map[dc.Port]struct{}{port: {}}
	host.PortBindings = map[dc.Port][]dc.PortBinding{port: {{HostIP: loopback, HostPort: number}}}

	// The name of a node that is down must not be looked up elsewhere: a replica would log in to whatever answers.
	host.DNS = []string{loopback}
	host.DNSSearch = []string{"."}

	return e.ensureNetwork(ctx, spec.Cluster)
}

// ensureNetwork creates a cluster's network, unless another of its nodes has.
func (e *Engine) ensureNetwork(ctx context.Context, cluster string) error {
	e.networking.Lock()
	defer e.networking.Unlock()
	network := networkName(cluster)
	_, err := e.client.NetworkInfo(network)
	if errors.As(err, new(*dc.NoSuchNetwork)) {
		ctx, cancel := poll.WithLimit(context.WithoutCancel(ctx), callLimit)
		defer cancel()
		_, err = e.client.CreateNetwork(dc.CreateNetworkOptions{
			Name:    network,
			Driver:  "bridge",
			Labels:  labels(cluster),
			Context: ctx,
		})
		err = poll.Explain(ctx, err)
	}
	if err != nil {
		return fmt.Errorf("create the network %s: %w", network, err)
	}
	return nil
}
