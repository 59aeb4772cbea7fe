// Package docker runs servers in containers.
//
// Where the engine shares this host's kernel, a container's first process is this binary as a supervisor, so signals
// and crash points work as they do for a native server. Elsewhere the engine's own kill and pause stand in. Where it
// also shares this host's network, servers listen on its loopback directly; elsewhere their ports are published there.
package docker

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/ory/dockertest/v3"
	dc "github.com/ory/dockertest/v3/docker"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/poll"
)

const (
	defaultEndpoint = "unix:///var/run/docker.sock"
	// callLimit bounds a request that moves no image.
	callLimit = time.Minute
	pingLimit = 10 * time.Second
)

// An Engine is a Docker engine on this host.
type Engine struct {
	Endpoint string
	Version  string

	client   *dc.Client
	rootless bool

	ownDir     func() (string, error) // becomeOwner, run once
	stage      func() (stage, error)  // stageSupervisor, run once
	networking sync.Mutex             // held while a network is looked for and created
}

// engines keeps one Engine, and so one janitor, for each endpoint.
var engines sync.Map

// Connect returns the engine that the docker command would use. It changes nothing there.
func Connect(ctx context.Context) (*Engine, error) {
	endpoint, err := findEndpoint()
	if err != nil {
		return nil, err
	}
	if err := requireLocal(endpoint); err != nil {
		return nil, err
	}
	e, err := dial(ctx, endpoint)
	if err != nil {
		return nil, err
	}
	first, _ := engines.LoadOrStore(endpoint, e)
	return first.(*Engine), nil
}

func dial(ctx context.Context, endpoint string) (*Engine, error) {
	pool, err := dockertest.NewPool(endpoint)
	if err != nil {
		return nil, badinput.Errorf("the Docker endpoint %s: %w", endpoint, err)
	}
	ctx, cancel := poll.WithLimit(ctx, pingLimit)
	defer cancel()
	if err := pool.Client.PingWithContext(ctx); err != nil {
		return nil, unreachable(endpoint, poll.Explain(ctx, err))
	}
	info, err := pool.Client.Info()
	if err != nil {
		return nil, unreachable(endpoint, err)
	}

	e := &Engine{
		Endpoint: endpoint,
		Version:  info.ServerVersion,
		client:   pool.Client,
		rootless: slices.Contains(info.SecurityOptions, "name=rootless"),
	}
	e.ownDir = sync.OnceValues(e.becomeOwner)
	e.stage = sync.OnceValues(e.stageSupervisor)
	return e, nil
}

func unreachable(endpoint string, err error) error {
	if cause, ok := errors.AsType[*os.SyscallError](err); ok {
		err = cause.Err
	}
	remedy := "install and start Docker, or set DOCKER_HOST"
	if errors.Is(err, os.ErrPermission) {
		remedy = "join the group that owns the socket, or use rootless Docker"
	}
	return fmt.Errorf("no Docker engine answers at %s (%w): %s", endpoint, err, remedy)
}

// user is the container's user whose files belong to this process's user.
func (e *Engine) user() (uid, gid int) {
	if e.rootless {
		return 0, 0
	}
	return os.Geteuid(), os.Getegid()
}
