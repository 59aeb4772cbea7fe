package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/xachaos/xachaos/internal/host/provision"
	"github.com/xachaos/xachaos/internal/testing/need"
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"xachaos": main}) }

// TestOfflineScripts gives its scripts an empty cache, and fails one that fetches a server into it.
func TestOfflineScripts(t *testing.T) {
	cache := filepath.Join(t.TempDir(), "cache")
	t.Cleanup(func() {
		if _, err := os.Stat(cache); err == nil {
			t.Error("a script used the cache, so it belongs in testdata/servers")
		}
	})
	runScripts(t, "testdata/offline", cache)
}

func TestScriptsWithServers(t *testing.T) {
	need.Servers(t)
	cache, err := provision.CacheDir()
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"mysql-5.7", "mariadb-11"} {
		// Fetching needs more of the environment than the scripts get.
		if _, err := provision.Resolve(t.Context(), name, nil); err != nil {
			t.Fatal(err)
		}
	}
	runScripts(t, "testdata/servers", cache)
}

// runScripts runs each script of a directory, in a working directory that has a copy of testdata/format1.
func runScripts(t *testing.T, dir, cache string) {
	t.Helper()
	testscript.Run(t, testscript.Params{
		Dir: dir,
		Setup: func(env *testscript.Env) error {
			env.Setenv("XACHAOS_CACHE", cache)
			return os.CopyFS(filepath.Join(env.WorkDir, "format1"), os.DirFS("testdata/format1"))
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": exits},
	})
}

// exits runs a command and checks its exit code: exits CODE COMMAND ARGS...
func exits(ts *testscript.TestScript, _ bool, args []string) {
	code := 0
	err := ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		code = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(code) != args[0] {
		ts.Fatalf("exit code %d, want %s", code, args[0])
	}
}
