package docker

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net"
	"net/url"
	"os"
	"path/filepath"

	"github.com/xachaos/xachaos/internal/badinput"
)

// findEndpoint follows DOCKER_HOST, then the current context, which is where Docker Desktop and Colima announce theirs.
func findEndpoint() (string, error) {
	if host := os.Getenv("DOCKER_HOST"); host != "" {
		return host, nil
	}

	home, _ := os.UserHomeDir()
	dir := cmp.Or(os.Getenv("DOCKER_CONFIG"), filepath.Join(home, ".docker"))
	var config struct{ CurrentContext string }
	_ = readJSON(filepath.Join(dir, "config.json"), &config) // Most hosts have none.
	name := cmp.Or(os.Getenv("DOCKER_CONTEXT"), config.CurrentContext, "default")
	if name == "default" {
		return defaultEndpoint, nil
	}

	// The docker command keeps each context in a folder that is named after the hash of its name.
	hash := fmt.Sprintf("%x", sha256.Sum256([]byte(name)))
	var meta struct {
		Endpoints struct{ Docker struct{ Host string } }
	}
	if err := readJSON(filepath.Join(dir, "contexts", "meta", hash, "meta.json"), &meta); err != nil {
		return "", fmt.Errorf("read the Docker context %q (%w): choose another, or set DOCKER_HOST", name, err)
	}
	return cmp.Or(meta.Endpoints.Docker.Host, defaultEndpoint), nil
}

func readJSON(path string, into any) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	return json.Unmarshal(data, into)
}

// requireLocal refuses an engine on another machine: no scenario can run there.
func requireLocal(endpoint string) error {
	address, err := url.Parse(endpoint)
	if err != nil || address.Scheme == "" {
		return badinput.Errorf("%q is not a Docker endpoint: write it like %s", endpoint, defaultEndpoint)
	}
	host := address.Hostname()
	isLoopback := host == "localhost" || net.ParseIP(host).IsLoopback()
	if address.Scheme == "unix" || (isLoopback && address.Scheme != "ssh") {
		return nil
	}
	return badinput.Errorf("the Docker engine at %s is remote, and xachaos reads its servers' files and reaches them on loopback: "+
		"run xachaos on the engine's machine", address.Redacted())
}
