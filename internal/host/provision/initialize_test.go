package provision

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"
)

func TestInitializeQuotesTheServer(t *testing.T) {
	for _, name := range knownNames() {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			err := mustResolve(t, name).Initialize(t.Context(), dir, "--no-such-setting=1")
			wantError(t, err, nil, "unknown variable 'no-such-setting=1'")
			if left, _ := os.ReadDir(dir); len(left) > 0 {
				t.Errorf("left %v", left)
			}
		})
	}
}

func TestInitializeQuotesACauseLoggedAsAWarning(t *testing.T) {
	err := mustResolve(t, "mysql-5.6").Initialize(t.Context(), t.TempDir(), "--secure-file-priv=NULL")
	wantError(t, err, nil, "secure-file-priv")
}

func TestInitializeKeepsExistingFiles(t *testing.T) {
	precious := writeFile(t, filepath.Join(t.TempDir(), "ibdata1"), "data", 0o644)
	wantError(t, mustResolve(t, "mariadb-11").Initialize(t.Context(), filepath.Dir(precious)), nil, "is not empty")
	if !isFile(precious) {
		t.Error("an existing file was removed")
	}
}

func TestInitializeCanBeCancelled(t *testing.T) {
	install, dir := mustResolve(t, "mysql-9"), t.TempDir()
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if err := install.Initialize(ctx, dir); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("got %v", err)
	}
	if left, _ := os.ReadDir(dir); len(left) > 0 {
		t.Errorf("left %v", left)
	}
}
