package docker

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	dc "github.com/ory/dockertest/v3/docker"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/host/provision"
)

// An Image holds a server and is present in its engine.
type Image struct {
	// Server's Argv is for Launch.
	Server *provision.Install

	engine *Engine
	id     string
	arch   string
	env    []string

	noSupervisor  error // why this binary cannot be a container's supervisor, or nil
	noHostNetwork error // why containers cannot use this host's network, or nil
}

// Open pulls an image if the engine lacks it, finds its server, and learns what its containers share with this host.
// It first removes what killed runs have left. Slow steps are announced through progress, which may be nil.
func Open(ctx context.Context, reference string, progress func(line string)) (*Image, error) {
	if !referenceSyntax.MatchString(reference) {
		return nil, badinput.Errorf("%q is not the name of an image: write it like mysql:8.4", reference)
	}
	if progress == nil {
		progress = func(string) {}
	}
	e, err := Connect(ctx)
	if err != nil {
		return nil, err
	}

	removed, err := e.sweep(ctx)
	if err != nil {
		progress(fmt.Sprintf("cannot remove what a killed run has left: %v", err))
	} else if removed > 0 {
		progress(fmt.Sprintf("removed the containers that a killed run had left (%d)", removed))
	}

	found, err := e.findOrPull(ctx, reference, progress)
	if err != nil {
		return nil, err
	}
	// The janitor must be running before the first container is made.
	if _, err := e.ownDir(); err != nil {
		return nil, err
	}
	im := &Image{engine: e, id: found.ID, arch: found.Architecture}
	if found.Config != nil {
		im.env = found.Config.Env
	}

	im.Server, err = provision.FromImage(ctx, reference, im, progress)
	if errors.Is(err, provision.ErrBadSpec) {
		return nil, badinput.Mark(err)
	}
	if err != nil {
		return nil, err
	}

	err = im.probeEngine(ctx)
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	if err != nil {
		progress(fmt.Sprintf("xachaos cannot run inside its containers, so some faults are not available: %v", err))
	}
	return im, nil
}

// ID implements provision.Image.
func (im *Image) ID() string {
	digest := im.id[strings.IndexByte(im.id, ':')+1:]
	return digest[:min(len(digest), 16)]
}

// RunsAsRoot implements provision.Image.
func (im *Image) RunsAsRoot() bool {
	uid, _ := im.engine.user()
	return uid == 0
}

// CleanUp removes a cluster's containers and its network.
func (im *Image) CleanUp(cluster string) error { return im.engine.cleanUp(cluster) }

// Run implements provision.Image.
func (im *Image) Run(ctx context.Context, argv []string, stdin io.Reader, dirs ...string) (string, error) {
	var output transcript
	c, err := im.engine.start(ctx, im.containerOptions(argv, dirs...), stdin, &output)
	if err != nil {
		return "", err
	}
	status, err := c.wait(ctx)
	if err == nil && status != 0 {
		err = fmt.Errorf("%w %d", provision.ErrExit, status)
	}
	return output.String(), errors.Join(err, c.remove())
}

// Export implements provision.Image.
func (im *Image) Export(ctx context.Context, w io.Writer) error {
	id, err := im.engine.create(im.containerOptions([]string{"/never-started"}))
	if err != nil {
		return err
	}
	err = im.engine.client.ExportContainer(dc.ExportContainerOptions{ID: id, OutputStream: w, Context: ctx})
	return errors.Join(err, im.engine.remove(context.WithoutCancel(ctx), id))
}
