package provision

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/xachaos/xachaos/internal/poll"
)

const (
	bullseye = "bullseye" // Debian 11
	bookworm = "bookworm" // Debian 12
	trixie   = "trixie"   // Debian 13
	unstable = "unstable"
)

// A debianPackage is unpacked, not installed, so none of its scripts is run.
// It comes with its dependencies down to the C library, and therefore runs
// whatever the host's own release is.
type debianPackage struct {
	suite string
	name  string
	alone bool // leave the dependencies to the host
}

func (p debianPackage) check(ctx context.Context) error {
	_, knownCPU := platforms[runtime.GOARCH]
	if runtime.GOOS != "linux" || !knownCPU {
		return wrongPlatform("x86-64 or arm64 Linux")
	}
	for _, program := range []string{"apt-get", "dpkg-deb"} {
		if _, err := exec.LookPath(program); err != nil {
			return unavailable("it comes from Debian, and this host has no %s: pass docker:IMAGE or a vendor's tarball to --server", program)
		}
	}
	if _, err := debianKeyring(); err != nil {
		return err
	}
	_, err := debianMirrors(ctx)
	return err
}

func (p debianPackage) fetch(ctx context.Context, root, scratch string, progress reporter) error {
	ctx, cancel := poll.WithLimit(ctx, downloadTimeout)
	defer cancel()
	progress.printf("reading the signed package index of Debian %s", p.suite)
	apt, err := openApt(ctx, scratch, p.suite)
	if err != nil {
		return err
	}

	names := []string{p.name}
	if !p.alone {
		names, err = apt.withDependencies(ctx, p.name)
		if err != nil {
			return err
		}
		// Only the packages' helper scripts use Perl, and it is a third of the download.
		names = slices.DeleteFunc(names, func(name string) bool { return strings.Contains(name, "perl") })
		progress.printf("downloading %s and %d packages that it needs", p.name, len(names)-1)
	}
	debs, err := apt.download(ctx, names)
	if err != nil {
		return err
	}
	progress.printf("unpacking %s", p.name)
	return unpackDebs(ctx, debs, root)
}

func unpackDebs(ctx context.Context, debs []string, root string) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for _, deb := range debs {
		group.Go(func() error {
			output, err := command{argv: []string{"dpkg-deb", "--extract", deb, root}}.run(ctx)
			if err != nil {
				return fmt.Errorf("unpack %s: %w%s", filepath.Base(deb), err, quote(output))
			}
			return os.Remove(deb)
		})
	}
	return group.Wait()
}
