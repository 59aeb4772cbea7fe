package docker

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"syscall"

	dc "github.com/ory/dockertest/v3/docker"

	"github.com/xachaos/xachaos/internal/poll"
)

// openFiles replaces an engine's "unlimited", for which MySQL 5.7 allocates gigabytes.
const openFiles = 65536

// containerOptions describes a container of the image that has no network, and runs argv in place of the entrypoint.
func (im *Image) containerOptions(argv []string, dirs ...string) dc.CreateContainerOptions {
	uid, gid := im.engine.user()
	host := &dc.HostConfig{
		NetworkMode: "none",
		UsernsMode:  "host",
		LogConfig:   dc.LogConfig{Type: "none"},
		// Under SELinux the alternative is to relabel the user's directories.
		SecurityOpt: []string{"no-new-privileges", "label=disable"},
	}
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit); err == nil {
		files := int64(min(limit.Max, openFiles))
		host.Ulimits = []dc.ULimit{{Name: "nofile", Soft: files, Hard: files}}
	}
	for _, dir := range dirs {
		host.Mounts = append(host.Mounts, sharedDir(dir))
	}

	return dc.CreateContainerOptions{
		Name: "xachaos-probe-" + strings.ToLower(rand.Text()[:10]),
		Config: &dc.Config{
			Image:       im.id,
			Entrypoint:  argv,
			User:        fmt.Sprintf("%d:%d", uid, gid),
			WorkingDir:  "/",
			Labels:      labels(""),
			Healthcheck: &dc.HealthConfig{Test: []string{"NONE"}},
		},
		HostConfig: host,
	}
}

// sharedDir lets a container see a directory of this host at the same path.
func sharedDir(dir string) dc.HostMount {
	return dc.HostMount{Type: "bind", Source: dir, Target: dir}
}

// create takes no context: the engine would finish a cancelled request, and nobody would remove the container.
func (e *Engine) create(options dc.CreateContainerOptions) (id string, err error) {
	ctx, cancel := poll.WithLimit(context.Background(), callLimit)
	defer cancel()
	options.Context = ctx
	created, err := e.client.CreateContainer(options)
	if err != nil && strings.Contains(err.Error(), "bind source path does not exist") {
		return "", fmt.Errorf("the Docker engine does not see this host's files: share the cache and the run directory with it (%w)", err)
	}
	if err != nil {
		return "", fmt.Errorf("create a container: %w", poll.Explain(ctx, err))
	}
	return created.ID, nil
}

// A container has been started.
type container struct {
	engine      *Engine
	id          string
	outputEnded chan struct{} // closed once all of its output has been written, which is when it has exited
}

// start creates and starts a container. stdin may be nil.
func (e *Engine) start(ctx context.Context, options dc.CreateContainerOptions, stdin io.Reader, output io.Writer) (*container, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	hasStdin := stdin != nil
	options.Config.OpenStdin = hasStdin
	options.Config.StdinOnce = hasStdin
	id, err := e.create(options)
	if err != nil {
		return nil, err
	}
	c := &container{engine: e, id: id, outputEnded: make(chan struct{})}

	attached := make(chan struct{})
	streams, err := e.client.AttachToContainerNonBlocking(dc.AttachToContainerOptions{
		Container:    id,
		InputStream:  stdin,
		OutputStream: output,
		ErrorStream:  output,
		Success:      attached,
		Stream:       true,
		Stdin:        hasStdin,
		Stdout:       true,
		Stderr:       true,
	})
	if err != nil {
		return nil, errors.Join(fmt.Errorf("attach to a container: %w", err), c.remove())
	}
	// The client signals once it is attached, and waits for an answer on the same channel before it streams.
	<-attached
	attached <- struct{}{}
	go func() {
		defer close(c.outputEnded)
		_ = streams.Wait() // A program may exit without reading its input.
	}()

	ctx, cancel := poll.WithLimit(context.WithoutCancel(ctx), callLimit)
	defer cancel()
	if err := e.client.StartContainerWithContext(id, nil, ctx); err != nil {
		closeErr := streams.Close()
		removeErr := c.remove()
		return nil, errors.Join(fmt.Errorf("start a container: %w", poll.Explain(ctx, err)), closeErr, removeErr)
	}
	return c, nil
}

// wait returns the exit status.
func (c *container) wait(ctx context.Context) (int, error) {
	status, err := c.engine.client.WaitContainerWithContext(c.id, ctx)
	if err != nil {
		return 0, fmt.Errorf("wait for a container: %w", err)
	}
	select {
	case <-c.outputEnded:
		return status, nil
	case <-ctx.Done():
		return 0, context.Cause(ctx)
	}
}

func (c *container) remove() error { return c.engine.remove(context.Background(), c.id) }

// remove returns once there is no container with this name or id.
func (e *Engine) remove(ctx context.Context, container string) error {
	err := poll.Until(ctx, callLimit, func(ctx context.Context) (bool, error) {
		err := e.client.RemoveContainer(dc.RemoveContainerOptions{ID: container, Force: true, RemoveVolumes: true, Context: ctx})
		switch {
		case err == nil, errors.As(err, new(*dc.NoSuchContainer)):
			return true, nil
		case hasStatus(err, http.StatusConflict): // It is being removed already.
			return false, nil
		default:
			return false, err
		}
	})
	if err != nil {
		return fmt.Errorf("remove the container %s: %w", container, err)
	}
	return nil
}

func hasStatus(err error, status int) bool {
	answer, ok := errors.AsType[*dc.Error](err)
	return ok && answer.Status == status
}
