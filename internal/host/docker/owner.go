package docker

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"

	dc "github.com/ory/dockertest/v3/docker"

	"github.com/xachaos/xachaos/internal/host/provision"
)

const (
	// ownerLabel is on every container and network. Its value is an owner.
	ownerLabel   = "xachaos.owner"
	clusterLabel = "xachaos.cluster"

	// janitorEnv makes this binary a janitor. Its value is an owner, a space and an endpoint.
	janitorEnv = "XACHAOS_DOCKER_JANITOR"
)

// An owner names a process: its id, a dash, and the place where that id has a meaning.
type owner string

var here = sync.OnceValue(func() string {
	host, _ := os.Hostname()
	namespace, _ := os.Readlink("/proc/self/ns/pid")
	sum := sha256.Sum256([]byte(host + " " + namespace))
	return fmt.Sprintf("%x", sum[:6])
})

func ownerOf(pid int) owner { return owner(fmt.Sprintf("%d-%s", pid, here())) }

// gone reports whether the owner is known to have exited. One in another place never is.
func (o owner) gone() bool {
	id, place, _ := strings.Cut(string(o), "-")
	pid, err := strconv.ParseInt(id, 10, 32)
	return err == nil && pid > 0 && place == here() && errors.Is(syscall.Kill(int(pid), 0), syscall.ESRCH)
}

func labels(cluster string) map[string]string {
	all := map[string]string{ownerLabel: string(ownerOf(os.Getpid()))}
	if cluster != "" {
		all[clusterLabel] = cluster
	}
	return all
}

// ownersDir has a folder for each owner.
func ownersDir() (string, error) {
	cache, err := provision.CacheDir()
	return filepath.Join(cache, "docker"), err
}

// lifelines keeps the janitors' pipes open until this process ends.
var lifelines sync.Map

// becomeOwner starts a janitor, which removes all that this process leaves behind, however it ends.
func (e *Engine) becomeOwner() (dir string, err error) {
	self := ownerOf(os.Getpid())
	if dir, err = ownersDir(); err != nil {
		return "", err
	}
	dir = filepath.Join(dir, string(self))
	program, err := os.Executable()
	if err != nil {
		return "", err
	}
	janitor := &exec.Cmd{
		Path: program, Args: []string{"xachaos-docker-janitor"},
		Env:         append(os.Environ(), fmt.Sprintf("%s=%s %s", janitorEnv, self, e.Endpoint)),
		SysProcAttr: &syscall.SysProcAttr{Setsid: true},
	}
	lifeline, err := janitor.StdinPipe()
	if err == nil {
		err = janitor.Start()
	}
	if err != nil {
		return "", fmt.Errorf("start the process that removes containers: %w", err)
	}
	lifelines.Store(e, lifeline)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return "", fmt.Errorf("cannot write to the cache (%w): set XACHAOS_CACHE to a writable directory", err)
	}
	return dir, nil
}

func init() {
	ward, endpoint, ok := strings.Cut(os.Getenv(janitorEnv), " ")
	if !ok {
		return
	}
	_, _ = io.Copy(io.Discard, os.Stdin)
	isWard := func(o owner) bool { return o == owner(ward) }
	removeDirs(isWard)
	if e, err := dial(context.Background(), endpoint); err == nil {
		_, _ = e.removeAll(context.Background(), ownerLabel, isWard) // The next run tries again.
	}
	os.Exit(0)
}

// sweep removes what owners that died together with their janitors have left, and counts the containers.
func (e *Engine) sweep(ctx context.Context) (int, error) {
	removeDirs(owner.gone)
	return e.removeAll(ctx, ownerLabel, owner.gone)
}

func (e *Engine) cleanUp(cluster string) error {
	_, err := e.removeAll(context.Background(), clusterLabel+"="+cluster, func(o owner) bool { return o == ownerOf(os.Getpid()) })
	return err
}

func removeDirs(doomed func(owner) bool) {
	parent, err := ownersDir()
	if err != nil {
		return
	}
	dirs, _ := os.ReadDir(parent)
	for _, dir := range dirs {
		if doomed(owner(dir.Name())) {
			_ = os.RemoveAll(filepath.Join(parent, dir.Name()))
		}
	}
}

// removeAll removes the containers and networks that have the label and a doomed owner.
func (e *Engine) removeAll(ctx context.Context, label string, doomed func(owner) bool) (containers int, err error) {
	ctx, cancel := context.WithTimeout(ctx, callLimit)
	defer cancel()
	listed, err := e.client.ListContainers(dc.ListContainersOptions{All: true, Filters: map[string][]string{"label": {label}}, Context: ctx})
	if err != nil {
		return 0, fmt.Errorf("list containers: %w", err)
	}
	errs := make([]error, len(listed))
	var removals sync.WaitGroup
	for i, c := range listed {
		if doomed(owner(c.Labels[ownerLabel])) {
			containers++
			removals.Go(func() { errs[i] = e.remove(ctx, c.ID) })
		}
	}
	removals.Wait()

	networks, err := e.client.FilteredListNetworks(dc.NetworkFilterOpts{"label": {label: true}})
	if err != nil {
		errs = append(errs, fmt.Errorf("list networks: %w", err))
	}
	for _, network := range networks {
		if !doomed(owner(network.Labels[ownerLabel])) {
			continue
		}
		if err := e.client.RemoveNetwork(network.ID); err != nil && !errors.As(err, new(*dc.NoSuchNetwork)) {
			errs = append(errs, fmt.Errorf("remove the network %s: %w", network.Name, err))
		}
	}
	return containers, errors.Join(errs...)
}
