package docker

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path"
	"strings"

	dc "github.com/ory/dockertest/v3/docker"

	"github.com/xachaos/xachaos/internal/host/supervisor"
	"github.com/xachaos/xachaos/internal/poll"
)

// supervise runs spec in a container that removes itself once the program, or this process, has exited.
func (im *Image) supervise(ctx context.Context, options dc.CreateContainerOptions, spec supervisor.Spec) (*supervisor.Process, error) {
	conn, err := im.startSupervisor(ctx, options)
	if err != nil {
		return nil, err
	}
	spec.Env = im.env
	return supervisor.StartOn(conn, spec)
}

// startSupervisor returns the control channel of a supervisor in a new container. Closing it ends the container.
func (im *Image) startSupervisor(ctx context.Context, options dc.CreateContainerOptions) (*net.UnixConn, error) {
	stage, err := im.engine.stage()
	if err != nil {
		return nil, fmt.Errorf("copy this program for its containers: %w", err)
	}
	dir, err := os.Open(stage.dir)
	if err != nil {
		return nil, err
	}
	defer func() { _ = dir.Close() }()
	// The stage's own path may be too long for a socket's address.
	socket := options.Name + ".sock"
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), socket)})
	if err != nil {
		return nil, err
	}
	defer func() { _ = listener.Close() }()

	options.Config.Entrypoint = stage.argv
	// What the image preloads is for its server, and fits only its own C library.
	options.Config.Env = []string{supervisor.SocketEnv + "=" + path.Join(stageMount, socket), "LD_PRELOAD="}
	options.HostConfig.AutoRemove = true
	options.HostConfig.Mounts = append(options.HostConfig.Mounts, dc.HostMount{
		Type:     "bind",
		Source:   stage.dir,
		Target:   stageMount,
		ReadOnly: true,
	})
	var output transcript
	c, err := im.engine.start(ctx, options, nil, &output)
	if err != nil {
		return nil, err
	}

	// Closing the listener ends the wait for a supervisor that has exited or takes too long.
	ctx, cancel := poll.WithLimit(ctx, callLimit)
	defer cancel()
	go func() {
		select {
		case <-c.outputEnded:
		case <-ctx.Done():
		}
		_ = listener.Close()
	}()
	conn, err := listener.AcceptUnix()
	if err == nil {
		return conn, nil
	}

	cause := context.Cause(ctx)
	if cause == nil {
		cause = fmt.Errorf("it exited, saying %q", strings.TrimSpace(output.String()))
	}
	return nil, errors.Join(fmt.Errorf("the supervisor in the container did not call back: %w", cause), c.remove())
}
