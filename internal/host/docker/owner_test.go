package docker_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	dc "github.com/ory/dockertest/v3/docker"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/host/docker"
	"github.com/xachaos/xachaos/internal/poll"
)

// victimEnv makes the test binary run this image's server until it is killed.
const victimEnv = "XACHAOS_TEST_VICTIM"

func beVictim(image string) {
	server, err := cluster.Resolve(context.Background(), "docker:"+image, nil)
	if err == nil {
		_, err = startCluster(context.Background(), server, ".", 0, false)
	}
	fmt.Printf("started: %v\n", err)
	_, _ = io.Copy(io.Discard, os.Stdin)
	os.Exit(1)
}

func TestNothingOutlivesAKilledRun(t *testing.T) {
	client, image := needImage(t)
	inBothModes(t, func(t *testing.T) { //nolint:thelper // It is a subtest.
		self, err := os.Executable()
		check(t, err)
		victim := exec.CommandContext(t.Context(), self)
		victim.Dir, victim.Env = t.TempDir(), append(os.Environ(), victimEnv+"="+image)
		_, err = victim.StdinPipe()
		check(t, err)
		output, err := victim.StdoutPipe()
		check(t, err)
		check(t, victim.Start())
		if line, _ := bufio.NewReader(output).ReadString('\n'); line != "started: <nil>\n" {
			t.Fatalf("the victim says %q", line)
		}
		pid := victim.Process.Pid
		if len(owned(t, client, pid)) == 0 {
			t.Fatal("the victim has no labelled container")
		}
		check(t, victim.Process.Kill())
		_ = victim.Wait()

		err = poll.Until(t.Context(), time.Minute, func(context.Context) (bool, error) { return len(owned(t, client, pid)) == 0, nil })
		if err != nil {
			t.Errorf("still there: %v", owned(t, client, pid))
		}
		if _, err := os.Stat(filepath.Join(bed.cache, "docker", docker.OwnerOf(pid))); err == nil {
			t.Error("its folder in the cache is still there")
		}
	})
}

func TestNextRunRemovesOnlyWhatADeadOwnerLeft(t *testing.T) {
	client, image := needImage(t)
	dead := exec.Command("true")
	check(t, dead.Run())
	deadOwner := map[string]string{docker.OwnerLabel: docker.OwnerOf(dead.Process.Pid)}

	spared := map[string]string{}
	for why, labels := range map[string]map[string]string{
		"its owner lives":        {docker.OwnerLabel: docker.OwnerOf(os.Getppid())},
		"its owner is elsewhere": {docker.OwnerLabel: fmt.Sprintf("%d-000000000000", dead.Process.Pid)},
		"it is not ours":         nil,
	} {
		spared[why] = create(t, client, image, labels)
	}
	create(t, client, image, deadOwner)
	_, err := client.CreateNetwork(dc.CreateNetworkOptions{Name: image, Labels: deadOwner})
	check(t, err)
	if left := owned(t, client, dead.Process.Pid); len(left) != 2 {
		t.Fatalf("the dead owner has %v", left)
	}

	resolve(t, "docker:"+image)
	if left := owned(t, client, dead.Process.Pid); len(left) > 0 {
		t.Errorf("still there: %v", left)
	}
	for why, id := range spared {
		if _, err := client.InspectContainer(id); err != nil {
			t.Errorf("a container is gone although %s: %v", why, err)
		}
	}
}

func create(t *testing.T, client *dc.Client, image string, labels map[string]string) string {
	t.Helper()
	container, err := client.CreateContainer(dc.CreateContainerOptions{Config: &dc.Config{Image: image, Cmd: []string{"/none"}, Labels: labels}})
	check(t, err)
	t.Cleanup(func() { _ = client.RemoveContainer(dc.RemoveContainerOptions{ID: container.ID}) })
	return container.ID
}
