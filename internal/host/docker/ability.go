package docker

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"

	"github.com/xachaos/xachaos/internal/host/supervisor"
	"github.com/xachaos/xachaos/internal/inject/powerfs"
)

// portableEnv, if set, treats the engine as one in a virtual machine.
const portableEnv = "XACHAOS_DOCKER_PORTABLE"

// probeEngine tries a supervisor in a container. No property of an engine tells whether it shares this host's kernel and
// network: Docker Desktop has a local socket, and a rootless engine has a "host" network of its own.
// It returns the error of a try that failed; the image can be used all the same.
func (im *Image) probeEngine(ctx context.Context) error {
	if os.Getenv(portableEnv) != "" {
		im.doWithoutSupervisor(errors.New(portableEnv + " is set"))
		return nil
	}
	if runtime.GOOS != "linux" {
		im.doWithoutSupervisor(fmt.Errorf("on %s they run in a virtual machine", runtime.GOOS))
		return nil
	}

	options := im.containerOptions(nil)
	options.HostConfig.NetworkMode = "host"
	conn, err := im.startSupervisor(ctx, options)
	if err != nil {
		im.doWithoutSupervisor(err)
		return err
	}
	if !sharesNetwork(conn) {
		im.noHostNetwork = errors.New("this engine has a network of its own")
	}
	_ = conn.Close()
	_ = im.engine.remove(context.WithoutCancel(ctx), options.Name) // It also removes itself.
	return nil
}

// doWithoutSupervisor also gives up this host's network: only a supervisor can show that a container shares it.
func (im *Image) doWithoutSupervisor(why error) {
	im.noSupervisor = why
	im.noHostNetwork = why
}

// CanReachHost says why a container cannot connect to this host's loopback, or returns nil.
func (im *Image) CanReachHost() error {
	if im.noHostNetwork != nil {
		return fmt.Errorf("containers cannot reach this host's loopback: %w", im.noHostNetwork)
	}
	return nil
}

func (im *Image) canSupervise() error {
	if im.noSupervisor != nil {
		return fmt.Errorf("xachaos cannot run inside its containers: %w", im.noSupervisor)
	}
	return nil
}

// CanTrace says why crash points do not work in this image's containers, or returns nil.
func (im *Image) CanTrace(ctx context.Context) error {
	if err := im.canSupervise(); err != nil {
		return err
	}
	if im.arch != runtime.GOARCH {
		return fmt.Errorf("the image is built for %s, and this host is %s", im.arch, runtime.GOARCH)
	}

	options := im.containerOptions(nil)
	startInContainer := func(spec supervisor.Spec) (*supervisor.Process, error) {
		return im.supervise(ctx, options, spec)
	}
	traceErr := supervisor.CanTraceWith(startInContainer, im.versionSpec())
	removeErr := im.engine.remove(ctx, options.Name)
	return errors.Join(traceErr, removeErr)
}

// CanUseFUSE says why a server cannot keep its files on a powerfs mount, or returns nil.
func (im *Image) CanUseFUSE(ctx context.Context) (err error) {
	if err := im.canSupervise(); err != nil {
		return err
	}
	if err := powerfs.Available(); err != nil {
		return err
	}

	// Whether mounts get through to the engine shows only by trying.
	dir, err := im.engine.scratch("disk-")
	if err != nil {
		return err
	}
	files := filepath.Join(dir, "data")
	if err := os.Mkdir(files, 0o700); err != nil {
		return err
	}
	mountpoint := filepath.Join(dir, "mount")
	if err := os.Mkdir(mountpoint, 0o700); err != nil {
		return err
	}
	disk, err := powerfs.Mount(files, mountpoint)
	if err != nil {
		return err
	}
	options := im.containerOptions(nil, dir)
	defer func() {
		containerErr := im.engine.remove(ctx, options.Name)
		unmountErr := disk.Close()
		dirErr := os.RemoveAll(dir)
		err = errors.Join(err, containerErr, unmountErr, dirErr)
	}()

	// A log that the container writes to the mount must turn up in the backing directory.
	spec := im.versionSpec()
	spec.LogFile = filepath.Join(mountpoint, "log")
	p, err := im.supervise(ctx, options, spec)
	if err != nil {
		return fmt.Errorf("a container cannot write to a FUSE mount: %w", err)
	}
	<-p.Done()
	if _, err := os.Stat(filepath.Join(files, "log")); err != nil {
		return errors.New("the Docker engine does not see what xachaos mounts: they are in different mount namespaces")
	}
	return nil
}

// versionSpec is a program that every image has, and that exits at once.
func (im *Image) versionSpec() supervisor.Spec {
	return supervisor.Spec{Argv: im.Server.Argv("--version")}
}
