package memdir

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// ownerSwitch makes the test binary a process that owns a directory until its input ends.
const ownerSwitch = "MEMDIR_TEST_OWNER"

func TestMain(m *testing.M) {
	if os.Getenv(ownerSwitch) == "" {
		m.Run()
		return
	}
	d, err := Make(1)
	if err != nil {
		panic(err)
	}
	fmt.Println(d.Path)
	_, _ = io.Copy(io.Discard, os.Stdin)
	_ = d.Remove()
}

func mustMake(t *testing.T) *Dir {
	t.Helper()
	t.Setenv(offSwitch, "")
	if freeBytes() < 1<<20 {
		t.Skip("this host has no room in " + root)
	}
	d, err := Make(1)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = d.Remove() })
	return d
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func TestADirectoryIsPrivateAndGoesWithItsFiles(t *testing.T) {
	d := mustMake(t)
	if info, err := os.Stat(d.Path); err != nil || info.Mode().Perm() != 0o700 {
		t.Fatalf("got %v, %v", info, err)
	}
	if err := os.WriteFile(filepath.Join(d.Path, "file"), []byte("x"), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := d.Remove(); err != nil || exists(d.Path) {
		t.Errorf("%s is left: %v", d.Path, err)
	}
}

func TestMakeRefuses(t *testing.T) {
	t.Setenv(offSwitch, "")
	if _, err := Make(1 << 60); err == nil || !strings.Contains(err.Error(), "has room for only") {
		t.Errorf("with too little room: %v", err)
	}
	t.Setenv(offSwitch, "1")
	if _, err := Make(1); err == nil || !strings.Contains(err.Error(), offSwitch) {
		t.Errorf("switched off: %v", err)
	}
}

func TestTheNextRunRemovesTheDirectoryOfAKilledOne(t *testing.T) {
	mustMake(t)
	owner := exec.CommandContext(t.Context(), os.Args[0])
	owner.Env = append(os.Environ(), ownerSwitch+"=1")
	if _, err := owner.StdinPipe(); err != nil {
		t.Fatal(err)
	}
	output, err := owner.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := owner.Start(); err != nil {
		t.Fatal(err)
	}
	line, err := bufio.NewReader(output).ReadString('\n')
	if err != nil {
		t.Fatal(err)
	}
	path := strings.TrimSpace(line)
	// A young directory is spared, whoever owns it.
	earlier := time.Now().Add(-time.Hour)
	if err := os.Chtimes(filepath.Join(path, lockFile), earlier, earlier); err != nil {
		t.Fatal(err)
	}

	mustMake(t)
	if !exists(path) {
		t.Fatal("the directory of a live process was removed")
	}
	if err := owner.Process.Kill(); err != nil {
		t.Fatal(err)
	}
	_ = owner.Wait() // it was killed
	mustMake(t)
	if exists(path) {
		t.Errorf("%s is left", path)
	}
}
