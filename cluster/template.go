package cluster

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/gofrs/flock"
	"github.com/google/uuid"

	"github.com/xachaos/xachaos/internal/host/provision"
	"github.com/xachaos/xachaos/internal/mysql/settings"
)

const lockRetry = 20 * time.Millisecond

// template returns a cached, initialised data directory for these settings. It holds no password.
func (s *Server) template(ctx context.Context, set settings.Set) (dir string, err error) {
	cache, err := provision.CacheDir()
	if err != nil {
		return "", err
	}
	args := set.FileShaping().Args()
	sum := sha256.Sum256([]byte(strings.Join(args, "\x00")))
	dir = filepath.Join(cache, "templates", fmt.Sprintf("%s-%x", s.backend.id(), sum[:4]))
	if _, err := os.Stat(dir); err == nil {
		return dir, nil
	}
	if err := os.MkdirAll(filepath.Dir(dir), 0o755); err != nil {
		return "", err
	}
	lock := flock.New(dir + ".lock")
	if _, err := lock.TryLockContext(ctx, lockRetry); err != nil {
		return "", err
	}
	defer func() { err = errors.Join(err, lock.Unlock()) }()
	if _, err := os.Stat(dir); err == nil {
		return dir, nil
	}
	partial := dir + ".partial"
	if err := os.RemoveAll(partial); err != nil {
		return "", err
	}
	if err := s.backend.initialize(ctx, partial, args); err != nil {
		return "", errors.Join(err, os.RemoveAll(partial))
	}
	return dir, os.Rename(partial, dir)
}

// instantiate makes a data directory from a template, with a UUID of its own, which MariaDB ignores.
// Left to themselves, two MySQL 5.6 servers that start together may make up the same one, and cannot replicate.
func instantiate(template, dir string) error {
	if err := copyTree(template, dir); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, "auto.cnf"), []byte("[auto]\nserver-uuid="+uuid.NewString()+"\n"), 0o600)
}

func copyTree(from, to string) error {
	return filepath.WalkDir(from, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		target := filepath.Join(to, strings.TrimPrefix(path, from))
		if entry.IsDir() {
			return os.MkdirAll(target, 0o700)
		}
		return copyFile(path, target, 0o600)
	})
}

func copyFile(from, to string, mode fs.FileMode) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer func() { _ = source.Close() }()
	target, err := os.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, mode)
	if err != nil {
		return err
	}
	_, err = io.Copy(target, source)
	return errors.Join(err, target.Close())
}
