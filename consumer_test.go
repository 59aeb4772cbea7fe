package xachaos_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/xachaos/xachaos/internal/testing/need"
)

// The scenario holds a thread at a crash point, so the program's own binary has to serve as supervisor and tracer.
func TestAProgramInAnotherModuleRunsAKnownBug(t *testing.T) {
	need.Servers(t)
	dir := newConsumerModule(t)
	build := exec.CommandContext(t.Context(), "go", "build", "-buildvcs=false", "-o", "consumer", ".")
	build.Dir = dir
	build.Env = append(os.Environ(), "GOPROXY=off", "GOWORK=off")
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("build: %v\n%s", err, output)
	}

	consumer := exec.CommandContext(t.Context(), filepath.Join(dir, "consumer"))
	consumer.Dir = dir
	output, err := consumer.CombinedOutput()
	const want = "main runs\ncommit-logged-still-prepared on db1\nexit code 0 with reports in out\n"
	if err != nil || string(output) != want {
		t.Errorf("got %v and:\n%s\nwant:\n%s", err, output, want)
	}
	if _, err := os.Stat(filepath.Join(dir, "out", "report.html")); err != nil {
		t.Error(err)
	}
}

// newConsumerModule makes a module of testdata/consumer. It requires what xachaos does, so the module cache has it all.
func newConsumerModule(t *testing.T) string {
	t.Helper()
	root, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	goMod := strings.Replace(readFile(t, "go.mod"), "module "+module, "module example.com/consumer", 1)
	goMod += fmt.Sprintf("\nrequire %s v0.0.0\n\nreplace %s => %q\n", module, module, root)

	dir := t.TempDir()
	for name, text := range map[string]string{
		"go.mod":  goMod,
		"go.sum":  readFile(t, "go.sum"),
		"main.go": readFile(t, "testdata/consumer/main.go"),
	} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}
