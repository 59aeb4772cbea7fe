package docker_test

import (
	"archive/tar"
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"testing/fstest"

	dc "github.com/ory/dockertest/v3/docker"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/host/docker"
)

func wantError(t *testing.T, err error, usersMistake bool, texts ...string) {
	t.Helper()
	if err == nil {
		t.Fatalf("no error, want one with %q", texts)
	}
	if badinput.Is(err) != usersMistake {
		t.Errorf("bad input is %t, want %t: %v", !usersMistake, usersMistake, err)
	}
	for _, text := range texts {
		if !strings.Contains(err.Error(), text) {
			t.Errorf("%q is missing from: %v", text, err)
		}
	}
}

func resolveError(t *testing.T, spec string) error {
	t.Helper()
	_, err := cluster.Resolve(t.Context(), spec, nil)
	return err
}

func withoutEngine(t *testing.T) (endpoint string) {
	t.Helper()
	endpoint = "unix://" + filepath.Join(t.TempDir(), "none")
	t.Setenv("DOCKER_HOST", endpoint)
	return endpoint
}

func TestMalformedImageNamesNeedNoEngine(t *testing.T) {
	withoutEngine(t)
	for _, name := range []string{"", "MySQL:8", "mysql:", "mysql 8", "../mysql", "mysql@sha256:12"} {
		wantError(t, resolveError(t, "docker:"+name), true, "is not the name of an image")
	}
}

func TestNoEngine(t *testing.T) {
	endpoint := withoutEngine(t)
	for _, name := range []string{"mysql", "percona/percona-server:8.0", "localhost:5000/db@sha256:" + strings.Repeat("a", 64)} {
		wantError(t, resolveError(t, "docker:"+name), false, "no Docker engine answers at "+endpoint, "set DOCKER_HOST")
	}
}

func TestRemoteEngineIsRefused(t *testing.T) {
	// A tunnel's far end is elsewhere, whatever its address.
	t.Setenv("DOCKER_HOST", "ssh://me@127.0.0.1:0")
	wantError(t, resolveError(t, "docker:mysql"), true, "is remote")
}

func TestEndpointComesFromTheCurrentContext(t *testing.T) {
	endpoint, dir := withoutEngine(t), t.TempDir()
	t.Setenv("DOCKER_HOST", "")
	t.Setenv("DOCKER_CONTEXT", "desktop")
	t.Setenv("DOCKER_CONFIG", dir)
	wantError(t, resolveError(t, "docker:mysql"), false, `the Docker context "desktop"`)

	check(t, os.CopyFS(dir, fstest.MapFS{
		fmt.Sprintf("contexts/meta/%x/meta.json", sha256.Sum256([]byte("desktop"))): {
			Data: fmt.Appendf(nil, `{"Endpoints": {"docker": {"Host": %q}}}`, endpoint),
		},
	}))
	wantError(t, resolveError(t, "docker:mysql"), false, "no Docker engine answers at "+endpoint)
}

// withoutSources leaves no way to fetch a Debian package.
func withoutSources(t *testing.T) {
	t.Helper()
	t.Setenv("PATH", t.TempDir())
}

func TestNeitherSourceNorEngine(t *testing.T) {
	t.Setenv("XACHAOS_CACHE", t.TempDir())
	withoutEngine(t)
	withoutSources(t)
	wantError(t, resolveError(t, "mysql-9"), false, "pass docker:IMAGE", "its image mysql:9", "no Docker engine answers")
}

func TestKnownNameFallsBackToItsImage(t *testing.T) {
	client, image := needImage(t)
	const official = "mariadb:10.11"
	if _, err := client.InspectImage(official); errors.Is(err, dc.ErrNoSuchImage) {
		check(t, client.TagImage(image, dc.TagImageOptions{Repo: "mariadb", Tag: "10.11"}))
		t.Cleanup(func() { check(t, client.RemoveImage(official)) })
	}
	withoutSources(t)
	var notes strings.Builder
	server, err := cluster.Resolve(t.Context(), "MariaDB-10.11", func(line string) { notes.WriteString(line + "\n") })
	check(t, err)
	if server.Name != "mariadb-10.11" || server.Product != "mariadb" || !strings.HasPrefix(server.Version, "10.11.") {
		t.Errorf("got %s: %s %s", server.Name, server.Product, server.Version)
	}
	if !strings.Contains(notes.String(), "using the image "+official) {
		t.Errorf("the fallback was not announced:\n%s", &notes)
	}
}

func TestEngineInAVirtualMachineRefusesWhatItCannotInject(t *testing.T) {
	_, image := needImage(t)
	t.Setenv(docker.PortableEnv, "1")
	server := resolve(t, "docker:"+image)
	check(t, server.Refuse(cluster.Demands{}))
	for fault, demands := range map[string]cluster.Demands{
		"crash points": {CrashPoints: true}, "power-loss": {FaultyDisks: true}, "partition": {FaultyLinks: true},
	} {
		wantError(t, server.Refuse(demands), true, fault, docker.PortableEnv)
	}
}

func TestPull(t *testing.T) {
	client, _ := needImage(t)
	registry := serveImage(t, "scripts", fstest.MapFS{"usr/bin/mysqld": {Data: []byte("#!/bin/sh\n"), Mode: 0o755}})
	wantError(t, resolveError(t, "docker:"+registry+"/other"), true, "no such image")

	wantError(t, resolveError(t, "docker:"+registry+"/scripts"), true, "holds no mysqld or mariadbd")
	if err := client.RemoveImage(registry + "/scripts"); err != nil {
		t.Errorf("the image was not pulled: %v", err)
	}
	wantNothingLeft(t, client)
}

// serveImage runs a registry with one image, and returns its address.
func serveImage(t *testing.T, name string, files fstest.MapFS) string {
	t.Helper()
	var layer bytes.Buffer
	archive := tar.NewWriter(&layer)
	check(t, errors.Join(archive.AddFS(files), archive.Close()))
	digest := func(blob []byte) string { return fmt.Sprintf("sha256:%x", sha256.Sum256(blob)) }
	config := fmt.Appendf(nil, `{"os": "linux", "architecture": %q, "rootfs": {"type": "layers", "diff_ids": [%q]}}`,
		runtime.GOARCH, digest(layer.Bytes()))
	const kind = "application/vnd.oci.image."
	manifest := fmt.Appendf(nil, `{"schemaVersion": 2, "config": {"mediaType": %q, "size": %d, "digest": %q},
		"layers": [{"mediaType": %q, "size": %d, "digest": %q}]}`,
		kind+"config.v1+json", len(config), digest(config), kind+"layer.v1.tar", layer.Len(), digest(layer.Bytes()))
	repository := "/v2/" + name
	pages := map[string][]byte{
		"/v2/":                           nil,
		repository + "/manifests/latest": manifest, repository + "/manifests/" + digest(manifest): manifest,
		repository + "/blobs/" + digest(config): config, repository + "/blobs/" + digest(layer.Bytes()): layer.Bytes(),
	}
	registry := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		page, ok := pages[r.URL.Path]
		if !ok {
			http.Error(w, `{"errors": [{"code": "MANIFEST_UNKNOWN", "message": "manifest unknown"}]}`, http.StatusNotFound)
			return
		}
		w.Header().Set("Content-Type", kind+"manifest.v1+json")
		_, _ = w.Write(page)
	}))
	t.Cleanup(registry.Close)
	return registry.Listener.Addr().String()
}
