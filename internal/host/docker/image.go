package docker

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strings"
	"time"

	dc "github.com/ory/dockertest/v3/docker"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/host/provision"
)

// pullPatience is how long a pull may go without a word.
const pullPatience = 5 * time.Minute

var (
	// referenceSyntax captures a repository, a tag and a digest. The engine judges the finer points.
	referenceSyntax = regexp.MustCompile(`^((?:[A-Za-z0-9][A-Za-z0-9.-]*(?::\d+)?/)?[a-z0-9][a-z0-9._-]*(?:/[a-z0-9][a-z0-9._-]*)*)` +
		`(?::(\w[\w.-]{0,127}))?(?:@(\w+:[0-9a-f]{32,}))?$`)
	// Engines relay a registry's refusal as text, some with status 500 and some in the progress stream.
	noSuchImage = regexp.MustCompile(`(?i)manifest unknown|not found|does not exist|access denied|denied: |unauthorized|invalid reference`)
)

// An Image holds a server and is present in its engine.
type Image struct {
	// Server's Argv is for Launch.
	Server *provision.Install

	engine *Engine
	id     string
	arch   string
	env    []string

	unsupervised error // why this binary cannot be a container's supervisor, or nil
	bridged      error // why containers cannot use this host's network, or nil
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
	if removed, err := e.sweep(ctx); err != nil {
		progress(fmt.Sprintf("cannot remove what a killed run has left: %v", err))
	} else if removed > 0 {
		progress(fmt.Sprintf("removed the containers that a killed run had left (%d)", removed))
	}
	found, err := e.client.InspectImage(reference)
	if errors.Is(err, dc.ErrNoSuchImage) {
		progress("pulling the image " + reference)
		if err = e.pull(ctx, reference, progress); err != nil {
			return nil, err
		}
		found, err = e.client.InspectImage(reference)
	}
	if hasStatus(err, http.StatusBadRequest) {
		return nil, badinput.Mark(err)
	}
	if err != nil {
		return nil, fmt.Errorf("inspect the image: %w", err)
	}
	if _, err := e.adopt(); err != nil {
		return nil, err
	}
	im := &Image{engine: e, id: found.ID, arch: found.Architecture}
	if found.Config != nil {
		im.env = found.Config.Env
	}
	if im.Server, err = provision.FromImage(ctx, reference, im, progress); errors.Is(err, provision.ErrBadSpec) {
		return nil, badinput.Mark(err)
	} else if err != nil {
		return nil, err
	}
	if err := im.survey(ctx); ctx.Err() != nil {
		return nil, context.Cause(ctx)
	} else if err != nil {
		progress(fmt.Sprintf("xachaos cannot run inside its containers, so some faults are not available: %v", err))
	}
	return im, nil
}

func (e *Engine) pull(ctx context.Context, reference string, progress func(string)) error {
	parts := referenceSyntax.FindStringSubmatch(reference)
	options := dc.PullImageOptions{Repository: parts[1], Tag: "latest", OutputStream: io.Discard, InactivityTimeout: pullPatience, Context: ctx}
	for _, version := range parts[2:] { // With none, the engine would pull every tag.
		if version != "" {
			options.Tag = version
		}
	}
	err := e.client.PullImage(options, dc.AuthConfiguration{})
	if err != nil && strings.Contains(err.Error(), "no matching manifest") {
		progress(reference + " is not built for this CPU; pulling it for x86-64, which needs emulation")
		options.Platform = "linux/amd64"
		err = e.client.PullImage(options, dc.AuthConfiguration{})
	}
	if err == nil {
		return nil
	}
	if answer, ok := errors.AsType[*dc.Error](err); ok {
		err = errors.New(strings.TrimSpace(answer.Message))
	}
	if noSuchImage.MatchString(err.Error()) {
		return badinput.Errorf("no such image (%w): check the name; if it needs a login, pull it with docker first", err)
	}
	return fmt.Errorf("the engine lacks the image and cannot pull it: %w", err)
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
