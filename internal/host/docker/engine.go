// Package docker runs servers in containers.
//
// Where the engine shares this host's kernel, a container's first process is this binary as a supervisor, so signals
// and crash points work as they do for a native server. Elsewhere the engine's own kill and pause stand in. Where it
// also shares this host's network, servers listen on its loopback directly; elsewhere their ports are published there.
package docker

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/ory/dockertest/v3"
	dc "github.com/ory/dockertest/v3/docker"

	"github.com/xachaos/xachaos/internal/badinput"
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

	// adopt readies the engine for this process's containers, and returns a directory for their sake.
	adopt      func() (string, error)
	stage      func() (stage, error)
	networking sync.Mutex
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
	ctx, cancel := context.WithTimeout(ctx, pingLimit)
	defer cancel()
	if err := pool.Client.PingWithContext(ctx); err != nil {
		return nil, unreachable(endpoint, err)
	}
	info, err := pool.Client.Info()
	if err != nil {
		return nil, unreachable(endpoint, err)
	}
	e := &Engine{
		Endpoint: endpoint, Version: info.ServerVersion,
		client: pool.Client, rootless: slices.Contains(info.SecurityOptions, "name=rootless"),
	}
	e.adopt, e.stage = sync.OnceValues(e.becomeOwner), sync.OnceValues(e.stageSupervisor)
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

// findEndpoint follows DOCKER_HOST, then the current context, which is where Docker Desktop and Colima announce theirs.
func findEndpoint() (string, error) {
	if host := os.Getenv("DOCKER_HOST"); host != "" {
		return host, nil
	}
	home, _ := os.UserHomeDir()
	dir := cmp.Or(os.Getenv("DOCKER_CONFIG"), filepath.Join(home, ".docker"))
	var config struct{ CurrentContext string }
	_ = readJSON(filepath.Join(dir, "config.json"), &config) // Most hosts have none.
	name := cmp.Or(os.Getenv("DOCKER_CONTEXT"), config.CurrentContext, "default")
	if name == "default" {
		return defaultEndpoint, nil
	}
	var meta struct {
		Endpoints struct{ Docker struct{ Host string } }
	}
	if err := readJSON(filepath.Join(dir, "contexts", "meta", fmt.Sprintf("%x", sha256.Sum256([]byte(name))), "meta.json"), &meta); err != nil {
		return "", fmt.Errorf("read the Docker context %q (%w): choose another, or set DOCKER_HOST", name, err)
	}
	return cmp.Or(meta.Endpoints.Docker.Host, defaultEndpoint), nil
}

func readJSON(path string, into any) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	return json.Unmarshal(data, into)
}

// requireLocal refuses an engine on another machine: no scenario can run there.
func requireLocal(endpoint string) error {
	address, err := url.Parse(endpoint)
	if err != nil || address.Scheme == "" {
		return badinput.Errorf("%q is not a Docker endpoint: write it like %s", endpoint, defaultEndpoint)
	}
	host := address.Hostname()
	if address.Scheme == "unix" || address.Scheme != "ssh" && (host == "localhost" || net.ParseIP(host).IsLoopback()) {
		return nil
	}
	return badinput.Errorf("the Docker engine at %s is remote, and xachaos reads its servers' files and reaches them on loopback: "+
		"run xachaos on the engine's machine", address.Redacted())
}

// user is the container's user whose files belong to this process's user.
func (e *Engine) user() (uid, gid int) {
	if e.rootless {
		return 0, 0
	}
	return os.Geteuid(), os.Getegid()
}
