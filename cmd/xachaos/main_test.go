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
)

func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"xachaos": main}) }

func TestScripts(t *testing.T) {
	cache, cacheErr := provision.CacheDir()
	fixtures, pathErr := filepath.Abs("testdata/format1")
	if err := errors.Join(cacheErr, pathErr); err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"mysql-5.7", "mariadb-11"} {
		// Fetching needs more of the environment than the scripts get.
		if _, err := provision.Resolve(t.Context(), name, nil); err != nil {
			t.Fatal(err)
		}
	}
	testscript.Run(t, testscript.Params{
		Dir: "testdata/script",
		Setup: func(env *testscript.Env) error {
			env.Setenv("XACHAOS_CACHE", cache)
			return os.CopyFS(filepath.Join(env.WorkDir, "format1"), os.DirFS(fixtures))
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": exits},
	})
}

// exits runs a command and checks its exit code: exits CODE COMMAND ARGS...
func exits(ts *testscript.TestScript, _ bool, args []string) {
	code, err := 0, ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		code, err = exit.ExitCode(), nil
	}
	if ts.Check(err); strconv.Itoa(code) != args[0] {
		ts.Fatalf("exit code %d, want %s", code, args[0])
	}
}
