package provision

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// fakeOrigin supplies a fake server, and calls during once its file is written.
type fakeOrigin struct {
	version string
	during  func() error
	fetches atomic.Int32
}

func (*fakeOrigin) check(context.Context) error { return nil }

func (o *fakeOrigin) fetch(_ context.Context, root, _ string, _ reporter) error {
	o.fetches.Add(1)
	err := os.WriteFile(filepath.Join(root, "mysqld"), []byte(fakeServer(o.version)), 0o755)
	if err == nil && o.during != nil {
		err = o.during()
	}
	return err
}

// serverFrom returns a server with one supply.
func serverFrom(name string, from origin) knownServer {
	return knownServer{name: name, supplies: []supply{{origin: from}}}
}

func partials(t *testing.T, cache string) []string {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(cache, "*", "*"+partialMark+"*"))
	if err != nil {
		t.Fatal(err)
	}
	return paths
}

func TestConcurrentUsersShareOneFetch(t *testing.T) {
	cache := emptyCache(t)
	const users = 8
	waiting := make(chan struct{}, users)
	source := &fakeOrigin{version: "9.1.0", during: func() error {
		for range users - 1 {
			select {
			case <-waiting:
			case <-time.After(10 * time.Second):
				return errors.New("the other users did not wait")
			}
		}
		return nil
	}}
	var group sync.WaitGroup
	for range users {
		group.Go(func() {
			install, err := serverFrom("mysql-9", source).resolve(t.Context(), func(line string) {
				if line == "waiting for another fetch of mysql-9" {
					waiting <- struct{}{}
				}
			})
			if err != nil || !isFile(install.Binary) {
				t.Errorf("got %+v, %v", install, err)
			}
		})
	}
	group.Wait()
	if n, left := source.fetches.Load(), partials(t, cache); n != 1 || len(left) > 0 {
		t.Errorf("%d fetches left %v", n, left)
	}
}

func TestCancelledFetchLeavesNothing(t *testing.T) {
	cache := emptyCache(t)
	ctx, cancel := context.WithCancel(t.Context())
	server := serverFrom("mysql-9", &fakeOrigin{during: func() error {
		cancel()
		return unavailable("the download was cut")
	}})
	_, err := server.resolve(ctx, nil)
	wantError(t, err, nil, "context canceled")
	if left := partials(t, cache); server.cached() || len(left) > 0 {
		t.Errorf("cached: %t, left %v", server.cached(), left)
	}
}

func TestKilledFetchIsRedone(t *testing.T) {
	if os.Getenv("PROVISION_TEST_CHILD") != "" {
		_, err := serverFrom("mysql-9", &fakeOrigin{during: func() error {
			fmt.Println("halfway")
			_, err := io.Copy(io.Discard, os.Stdin)
			return err
		}}).resolve(t.Context(), nil)
		t.Fatal("not killed: ", err)
	}
	cache := emptyCache(t)
	child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), "PROVISION_TEST_CHILD=1")
	_, errIn := child.StdinPipe()
	stdout, errOut := child.StdoutPipe()
	if err := errors.Join(errIn, errOut, child.Start()); err != nil {
		t.Fatal(err)
	}
	if line, err := bufio.NewReader(stdout).ReadString('\n'); line != "halfway\n" {
		t.Fatalf("child said %q, %v", line, err)
	}

	server := serverFrom("mysql-9", &fakeOrigin{version: "9.1.0"})
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if _, err := server.resolve(ctx, nil); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("while another process fetches: %v", err)
	}
	if _, err := serverFrom("mysql-5.7", &fakeOrigin{version: "5.7.1"}).resolve(t.Context(), nil); err != nil {
		t.Error(err)
	}

	_ = child.Process.Kill()
	_ = child.Wait()
	if left := partials(t, cache); server.cached() || len(left) != 1 {
		t.Fatalf("after the kill: cached: %t, partial directories %v", server.cached(), left)
	}
	if _, err := server.resolve(t.Context(), nil); err != nil {
		t.Fatal(err)
	}
	if left := partials(t, cache); len(left) > 0 {
		t.Errorf("left %v", left)
	}
}

func TestCacheSurvivesAMoveAndRepairsDamage(t *testing.T) {
	cache := emptyCache(t)
	source := &fakeOrigin{version: "9.1.0"}
	resolve := func(wantFetches int32) *Install {
		t.Helper()
		install, err := serverFrom("mysql-9", source).resolve(t.Context(), nil)
		if err != nil || source.fetches.Load() != wantFetches {
			t.Fatalf("%v after %d fetches, want %d", err, source.fetches.Load(), wantFetches)
		}
		return install
	}
	resolve(1)
	if err := os.Rename(cache, emptyCache(t)); err != nil {
		t.Fatal(err)
	}
	writeFile(t, resolve(1).Binary, "", 0o755)
	writeFile(t, filepath.Join(resolve(2).BaseDir, manifestFile), "{", 0o644)
	resolve(3)
}

func TestFetchedVersionMustMatchTheName(t *testing.T) {
	emptyCache(t)
	for _, version := range []string{"10.11.1-MariaDB", "12.3.1-MariaDB", "110.0.0-MariaDB", "11.0.0"} {
		server := serverFrom("mariadb-11", &fakeOrigin{version: version})
		_, err := server.resolve(t.Context(), nil)
		wantError(t, err, ErrUnavailable, "its source now holds")
		if server.cached() {
			t.Errorf("%s was cached as %s", version, server.name)
		}
	}
}

func TestUnusableCache(t *testing.T) {
	file := writeFile(t, filepath.Join(t.TempDir(), "file"), "", 0o644)
	for _, dir := range []string{file, file + ":2"} {
		t.Setenv("XACHAOS_CACHE", dir)
		_, err := Resolve(t.Context(), "mysql-9", nil)
		wantError(t, err, nil, "set XACHAOS_CACHE")
	}
}
