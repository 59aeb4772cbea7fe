package powerfs

import (
	"bytes"
	"errors"
	"io"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"

	"golang.org/x/sync/errgroup"
)

// A binlog's dump threads open it and read past its end while the server appends. They must never see a byte that was not written.
func TestReadersFollowAnAppender(t *testing.T) {
	path := filepath.Join(newRig(t, tree{}).mountpoint, "log")
	log, err := os.Create(path)
	must(t, err)
	var (
		written atomic.Int64
		done    atomic.Bool
		readers errgroup.Group
	)
	for range 3 {
		readers.Go(func() error {
			for buffer := make([]byte, 8192); !done.Load(); {
				file, err := os.Open(path)
				if err != nil {
					return err
				}
				end := written.Load()
				from := max(0, end-300)
				n, err := file.ReadAt(buffer, from)
				if err := errors.Join(file.Close(), err); !errors.Is(err, io.EOF) && err != nil {
					return err
				}
				if int64(n) < end-from || bytes.IndexByte(buffer[:n], 0) >= 0 {
					return errors.New("a reader got less than was written, or zeros")
				}
			}
			return nil
		})
	}
	for range 3000 {
		n, err := log.Write(bytes.Repeat([]byte("x"), 100))
		must(t, err)
		written.Add(int64(n))
	}
	done.Store(true)
	must(t, errors.Join(readers.Wait(), log.Close()))
}
