package docker

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"

	dc "github.com/ory/dockertest/v3/docker"

	"github.com/xachaos/xachaos/internal/host/provision"
	"github.com/xachaos/xachaos/internal/poll"
)

const (
	// ownerLabel is on every container and network. Its value is an owner.
	ownerLabel   = "xachaos.owner"
	clusterLabel = "xachaos.cluster"
)

// An owner names a process: its id, a dash, and the place where that id has a meaning.
type owner string

// here names this host and its process id namespace.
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
	if err != nil || pid <= 0 || place != here() {
		return false
	}
	return errors.Is(syscall.Kill(int(pid), 0), syscall.ESRCH)
}

// labels marks a container or a network as this process's. cluster may be empty.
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

// sweep removes what owners that died together with their janitors have left, and counts the containers.
func (e *Engine) sweep(ctx context.Context) (int, error) {
	removeDirs(owner.gone)
	return e.removeAll(ctx, ownerLabel, owner.gone)
}

// cleanUp removes the containers and the network of one of this process's clusters.
func (e *Engine) cleanUp(cluster string) error {
	isSelf := func(o owner) bool { return o == ownerOf(os.Getpid()) }
	_, err := e.removeAll(context.Background(), clusterLabel+"="+cluster, isSelf)
	return err
}

// removeDirs removes the folders of the selected owners.
func removeDirs(selected func(owner) bool) {
	parent, err := ownersDir()
	if err != nil {
		return
	}
	dirs, _ := os.ReadDir(parent)
	for _, dir := range dirs {
		if selected(owner(dir.Name())) {
			_ = os.RemoveAll(filepath.Join(parent, dir.Name()))
		}
	}
}

// removeAll removes the containers and networks that have the label and a selected owner.
func (e *Engine) removeAll(ctx context.Context, label string, selected func(owner) bool) (containers int, err error) {
	ctx, cancel := poll.WithLimit(ctx, callLimit)
	defer cancel()
	listed, err := e.client.ListContainers(dc.ListContainersOptions{
		All:     true,
		Filters: map[string][]string{"label": {label}},
		Context: ctx,
	})
	if err != nil {
		return 0, fmt.Errorf("list containers: %w", poll.Explain(ctx, err))
	}
	errs := make([]error, len(listed))
	var removals sync.WaitGroup
	for i, c := range listed {
		if selected(owner(c.Labels[ownerLabel])) {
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
		if !selected(owner(network.Labels[ownerLabel])) {
			continue
		}
		err := e.client.RemoveNetwork(network.ID)
		if err != nil && !errors.As(err, new(*dc.NoSuchNetwork)) {
			errs = append(errs, fmt.Errorf("remove the network %s: %w", network.Name, err))
		}
	}
	return containers, errors.Join(errs...)
}
