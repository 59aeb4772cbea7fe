package docker_test

import (
	"archive/tar"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"testing"

	dc "github.com/ory/dockertest/v3/docker"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/host/docker"
	"github.com/xachaos/xachaos/internal/host/provision"
	"github.com/xachaos/xachaos/internal/testing/need"
)

// sourceServer comes as a whole Debian root, which makes an image. That has no shell, and not this host's C library.
const sourceServer = "mariadb-10.11"

// bed is what the tests share.
var bed struct {
	once   sync.Once
	engine *docker.Engine
	image  string
	cache  string
	err    error
}

func TestMain(m *testing.M) {
	if image := os.Getenv(victimEnv); image != "" {
		beVictim(image)
	}
	code := m.Run()
	if bed.image != "" {
		_ = bed.engine.Client().RemoveImage(bed.image)
	}
	_ = os.RemoveAll(bed.cache)
	os.Exit(code)
}

// needImage returns the engine's client and an image with a server. From then on the cache is an empty one.
func needImage(t *testing.T) (*dc.Client, string) {
	t.Helper()
	need.Servers(t)
	bed.once.Do(func() { bed.err = importImage(context.WithoutCancel(t.Context())) })
	need.Tool(t, "a Docker engine and the files of "+sourceServer, bed.err)
	t.Setenv("XACHAOS_CACHE", bed.cache)
	return bed.engine.Client(), bed.image
}

func importImage(ctx context.Context) (err error) {
	if runtime.GOOS != "linux" {
		return errors.New("the test image is made on Linux")
	}
	bed.engine, err = docker.Connect(ctx)
	if err != nil {
		return err
	}
	install, err := provision.Resolve(ctx, sourceServer, nil)
	if err != nil {
		return err
	}
	bed.cache, err = os.MkdirTemp("", "xachaos-docker-test-")
	if err != nil {
		return err
	}
	stream, sink := io.Pipe()
	defer func() { _ = stream.Close() }()
	go func() {
		archive := tar.NewWriter(sink)
		_ = sink.CloseWithError(errors.Join(archive.AddFS(os.DirFS(filepath.Dir(install.BaseDir))), archive.Close()))
	}()
	repository := fmt.Sprintf("xachaos-test-%d", os.Getpid())
	err = bed.engine.Client().ImportImage(dc.ImportImageOptions{
		Repository: repository, Tag: "latest", Source: "-", InputStream: stream, OutputStream: io.Discard, Context: ctx,
	})
	if err == nil {
		bed.image = repository
	}
	return err
}

func resolve(t *testing.T, spec string) *cluster.Server {
	t.Helper()
	server, err := cluster.Resolve(t.Context(), spec, func(line string) { t.Log(line) })
	check(t, err)
	return server
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// inBothModes runs a test as on a Linux host, and as with an engine in a virtual machine.
func inBothModes(t *testing.T, test func(*testing.T)) {
	t.Helper()
	for name, portable := range map[string]string{"supervised": "", "portable": "1"} {
		t.Run(name, func(t *testing.T) {
			t.Setenv(docker.PortableEnv, portable)
			test(t)
		})
	}
}

// owned returns the names of a process's containers and networks.
func owned(t *testing.T, client *dc.Client, pid int) (names []string) {
	t.Helper()
	label := docker.OwnerLabel + "=" + docker.OwnerOf(pid)
	containers, err := client.ListContainers(dc.ListContainersOptions{All: true, Filters: map[string][]string{"label": {label}}})
	check(t, err)
	for _, container := range containers {
		names = append(names, container.Names...)
	}
	networks, err := client.FilteredListNetworks(dc.NetworkFilterOpts{"label": {label: true}})
	check(t, err)
	for _, network := range networks {
		names = append(names, network.Name)
	}
	return names
}

func wantNothingLeft(t *testing.T, client *dc.Client) {
	t.Helper()
	if left := owned(t, client, os.Getpid()); len(left) > 0 {
		t.Errorf("left behind: %v", left)
	}
}
