package cluster

import (
	"context"
	"fmt"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/host/docker"
	"github.com/xachaos/xachaos/internal/host/provision"
)

const imagePrefix = "docker:"

func resolveImage(ctx context.Context, name, reference string, progress func(line string)) (*Server, error) {
	image, err := docker.Open(ctx, reference, progress)
	if err != nil {
		return nil, fmt.Errorf("server %s%s: %w", imagePrefix, reference, err)
	}
	return newServer(name, image.Server.Product, image.Server.Version, image.Server.Banner, dockerBackend{image})
}

// fallBack runs a known server that this host cannot fetch from its official image.
func fallBack(ctx context.Context, spec string, unavailable error, progress func(line string)) (*Server, error) {
	name, reference, known := provision.OfficialImage(spec)
	if !known {
		return nil, unavailable
	}
	// The user has not named the image, so no failure of it is their mistake: its error is quoted, and not wrapped.
	cannotStandIn := func(err error) error {
		return fmt.Errorf("%w; and its image %s cannot stand in: %s", unavailable, reference, err.Error())
	}
	if _, err := docker.Connect(ctx); err != nil {
		return nil, cannotStandIn(err)
	}
	if progress != nil {
		progress(fmt.Sprintf("%v; using the image %s instead", unavailable, reference))
	}
	server, err := resolveImage(ctx, name, reference, progress)
	if err != nil {
		return nil, cannotStandIn(err)
	}
	return server, nil
}

// dockerBackend runs each process of a server in a container of its own.
type dockerBackend struct{ image *docker.Image }

func (b dockerBackend) id() string     { return b.image.Server.ID() }
func (b dockerBackend) binary() string { return b.image.Server.Binary }

func (b dockerBackend) peerAddr(_, node, addr string) string { return b.image.PeerAddr(node, addr) }
func (b dockerBackend) cleanUp(clusterID string) error       { return b.image.CleanUp(clusterID) }

func (b dockerBackend) refuse(demands Demands) error {
	if demands.CrashPoints {
		if err := b.image.CanTrace(context.Background()); err != nil {
			return fmt.Errorf("this scenario needs crash points: %w", err)
		}
	}
	if demands.FaultyDisks {
		if err := b.image.CanUseFUSE(context.Background()); err != nil {
			return fmt.Errorf("power-loss and disk-error need FUSE: %w", err)
		}
	}
	if demands.FaultyLinks {
		if err := b.image.CanReachHost(); err != nil {
			return fmt.Errorf("partition and drop-reply need a proxy on this host: %w", err)
		}
	}
	return nil
}

func (b dockerBackend) initialize(ctx context.Context, dataDir string, args []string) error {
	return b.image.Server.Initialize(ctx, dataDir, args...)
}

func (b dockerBackend) launch(ctx context.Context, spec launchSpec) (process, error) {
	return b.image.Launch(ctx, docker.Spec{
		Cluster: spec.clusterID,
		Node:    spec.node,
		Args:    spec.args,
		Dir:     spec.dir,
		Port:    spec.port,
		LogFile: spec.logFile,
		Trap:    spec.trap,
	})
}

// canFollow says why a replica that runs s could not reach a primary that runs the other server.
func (s *Server) canFollow(primary *Server) error {
	replica, inContainer := s.backend.(dockerBackend)
	_, primaryInContainer := primary.backend.(dockerBackend)
	if !inContainer || primaryInContainer {
		return nil
	}
	if err := replica.image.CanReachHost(); err != nil {
		return badinput.Errorf("%s cannot be a replica of %s: %w", s.Name, primary.Name, err)
	}
	return nil
}
