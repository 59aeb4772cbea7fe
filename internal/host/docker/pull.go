package docker

import (
	"cmp"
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
)

// pullIdleLimit is how long a pull may go without reporting progress.
const pullIdleLimit = 5 * time.Minute

var (
	// referenceSyntax captures a repository, a tag and a digest. The engine judges the finer points.
	referenceSyntax = regexp.MustCompile(`^((?:[A-Za-z0-9][A-Za-z0-9.-]*(?::\d+)?/)?[a-z0-9][a-z0-9._-]*(?:/[a-z0-9][a-z0-9._-]*)*)` +
		`(?::(\w[\w.-]{0,127}))?(?:@(\w+:[0-9a-f]{32,}))?$`)
	// Engines relay a registry's refusal as text, some with status 500 and some in the progress stream.
	noSuchImage = regexp.MustCompile(`(?i)manifest unknown|not found|does not exist|access denied|denied: |unauthorized|invalid reference`)
)

// findOrPull describes an image, which it pulls first if the engine lacks it.
func (e *Engine) findOrPull(ctx context.Context, reference string, progress func(string)) (*dc.Image, error) {
	found, err := e.client.InspectImage(reference)
	if errors.Is(err, dc.ErrNoSuchImage) {
		progress("pulling the image " + reference)
		if err := e.pull(ctx, reference, progress); err != nil {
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
	return found, nil
}

func (e *Engine) pull(ctx context.Context, reference string, progress func(string)) error {
	parts := referenceSyntax.FindStringSubmatch(reference)
	repository := parts[1]
	tag := parts[2]
	digest := parts[3]
	options := dc.PullImageOptions{
		Repository:        repository,
		Tag:               cmp.Or(digest, tag, "latest"), // With none, the engine would pull every tag.
		OutputStream:      io.Discard,
		InactivityTimeout: pullIdleLimit,
		Context:           ctx,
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
