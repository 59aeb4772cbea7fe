package powerfs

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
	"pgregory.net/rapid"
)

// A failure prints its seed, which -rapid.seed replays.
func TestAgainstModel(t *testing.T) {
	r := newRig(t, nil)
	rapid.Check(t, func(t *rapid.T) {
		m := &machine{rig: r, model: newModel(nil), open: map[*inode]*os.File{}}
		defer m.clear(t)
		t.Repeat(map[string]func(*rapid.T){
			"create": m.create, "mkdir": m.mkdir, "remove": m.remove, "rename": m.rename,
			"write": m.write, "write again": m.write, "write more": m.write, "write through": m.writeThrough,
			"truncate": m.truncate, "fallocate": m.fallocate, "hold open": m.holdOpen,
			"sync": m.sync, "sync directory": m.syncDir, "settle": m.settle, "power loss": m.powerLoss,
			"": m.check,
		})
		m.powerLoss(t)
	})
}

// A machine applies each operation to the mount and to the model.
type machine struct {
	*rig
	model *model
	open  map[*inode]*os.File // stay usable through renames and removals
}

var (
	// Offsets cluster at the edges of blocks, where the mistakes are.
	offsets = rapid.Custom(func(t *rapid.T) int {
		within := rapid.SampledFrom([]int{0, 1, 1000, blockSize - 1}).Draw(t, "within")
		return rapid.IntRange(0, 4).Draw(t, "block")*blockSize + within
	})
	lengths = rapid.Map(offsets, func(n int) int { return n + 1 })
)

func isDir(path string) bool { return path == "" || strings.HasSuffix(path, "/") }

func isFile(path string) bool { return !isDir(path) }

func (m *machine) pick(t *rapid.T, fits func(path string) bool) string {
	paths := append(slices.Sorted(maps.Keys(m.model.latest().names)), "")
	var fitting []string
	for _, path := range paths {
		if fits(path) {
			fitting = append(fitting, path)
		}
	}
	if len(fitting) == 0 {
		t.Skip("nothing fits")
	}
	return rapid.SampledFrom(fitting).Draw(t, "path")
}

func (m *machine) anyName(t *rapid.T, dir bool) string {
	names := []string{"a", "b"}
	if dir {
		names = []string{"x/", "y/"}
	}
	return m.pick(t, isDir) + rapid.SampledFrom(names).Draw(t, "name")
}

func (m *machine) exists(path string) bool { return m.model.latest().names[path] != nil }

func (m *machine) isEmpty(dir string) bool {
	for path := range m.model.latest().names {
		if path != dir && strings.HasPrefix(path, dir) {
			return false
		}
	}
	return true
}

// withFile opens a file, or takes one that is being held open.
func (m *machine) withFile(t *rapid.T, flags int, use func(*os.File, *inode)) {
	if flags == 0 && len(m.open) > 0 && rapid.Bool().Draw(t, "held") {
		for in, f := range m.open {
			use(f, in)
		}
		return
	}
	path := m.pick(t, isFile)
	f, err := os.OpenFile(m.path(path), os.O_RDWR|flags, 0)
	must(t, err)
	defer func() { must(t, f.Close()) }()
	use(f, m.model.latest().names[path])
}

func (m *machine) holdOpen(t *rapid.T) {
	path := m.pick(t, isFile)
	m.closeHeld(t)
	f, err := os.OpenFile(m.path(path), os.O_RDWR, 0)
	must(t, err)
	m.open[m.model.latest().names[path]] = f
}

func (m *machine) closeHeld(t *rapid.T) {
	for _, f := range m.open {
		must(t, f.Close())
	}
	clear(m.open)
}

func (m *machine) create(t *rapid.T) {
	path := m.anyName(t, false)
	must(t, os.WriteFile(m.path(path), nil, 0o600))
	if m.exists(path) {
		m.model.resize(m.model.latest().names[path], 0)
	} else {
		m.model.next().names[path] = &inode{}
	}
}

func (m *machine) mkdir(t *rapid.T) {
	path := m.anyName(t, true)
	if m.exists(path) {
		t.Skip("exists")
	}
	must(t, os.Mkdir(m.path(path), 0o700))
	m.model.next().names[path] = &inode{}
}

func (m *machine) remove(t *rapid.T) {
	path := m.pick(t, m.exists)
	err := os.Remove(m.path(path))
	if isDir(path) && !m.isEmpty(path) {
		wantErrno(t, err, unix.ENOTEMPTY)
		return
	}
	must(t, err)
	delete(m.model.next().names, path)
}

func (m *machine) rename(t *rapid.T) {
	from := m.pick(t, m.exists)
	to := m.anyName(t, isDir(from))
	if strings.HasPrefix(to, from) || isDir(to) && !m.isEmpty(to) {
		t.Skip("not a move")
	}
	must(t, unix.Rename(m.path(from), m.path(to)))
	m.model.rename(from, to)
}

func writeSome(t *rapid.T, f *os.File, in *inode) {
	data := bytes.Repeat([]byte{rapid.ByteMin(1).Draw(t, "fill")}, lengths.Draw(t, "length"))
	offset := rapid.OneOf(offsets, rapid.Just(len(in.content))).Draw(t, "offset")
	_, err := f.WriteAt(data, int64(offset))
	must(t, err)
	in.write(data, offset)
}

func (m *machine) write(t *rapid.T) {
	m.withFile(t, 0, func(f *os.File, in *inode) { writeSome(t, f, in) })
}

func (m *machine) writeThrough(t *rapid.T) {
	flags := rapid.SampledFrom([]int{unix.O_SYNC, unix.O_DSYNC, unix.O_DSYNC | unix.O_DIRECT}).Draw(t, "flags")
	m.withFile(t, flags, func(f *os.File, in *inode) {
		writeSome(t, f, in)
		m.model.sync(in)
	})
}

func (m *machine) truncate(t *rapid.T) {
	m.withFile(t, 0, func(f *os.File, in *inode) {
		size := offsets.Draw(t, "size")
		must(t, f.Truncate(int64(size)))
		m.model.resize(in, size)
	})
}

func (m *machine) fallocate(t *rapid.T) {
	const keep, punch, zero = unix.FALLOC_FL_KEEP_SIZE, unix.FALLOC_FL_PUNCH_HOLE, unix.FALLOC_FL_ZERO_RANGE
	m.withFile(t, 0, func(f *os.File, in *inode) {
		mode := rapid.SampledFrom([]uint32{0, keep, punch | keep, zero}).Draw(t, "mode")
		offset, length := offsets.Draw(t, "offset"), lengths.Draw(t, "length")
		must(t, unix.Fallocate(int(f.Fd()), mode, int64(offset), int64(length)))
		if mode&(punch|zero) != 0 && offset < len(in.content) {
			in.write(make([]byte, min(length, len(in.content)-offset)), offset)
		}
		if mode&keep == 0 {
			m.model.resize(in, max(len(in.content), offset+length))
		}
	})
}

func (m *machine) sync(t *rapid.T) {
	m.withFile(t, 0, func(f *os.File, in *inode) {
		if rapid.Bool().Draw(t, "data only") {
			must(t, unix.Fdatasync(int(f.Fd())))
		} else {
			must(t, f.Sync())
		}
		m.model.sync(in)
	})
}

func (m *machine) syncDir(t *rapid.T) {
	must(t, m.syncPath(m.pick(t, isDir)))
	m.model.sync()
}

func (m *machine) settle(t *rapid.T) {
	must(t, m.Settle())
	m.model.sync(slices.Collect(maps.Values(m.model.latest().names))...)
}

func (m *machine) powerLoss(t *rapid.T) {
	m.closeHeld(t)
	loss := Loss{Partial: rapid.Bool().Draw(t, "partial"), Seed: rapid.Uint64().Draw(t, "seed")}
	dropped, err := m.PowerLoss(loss)
	must(t, err)
	got := readTree(t, m.mountpoint)
	if !m.model.permits(loss, got) {
		t.Fatalf("after %+v the mount holds\n%s\nsynced:\n%s\ncurrent:\n%s", loss, got, m.model.snapshots[0].tree(), m.model.current())
	}
	if dropped == (Dropped{}) && !got.equal(m.model.current()) {
		t.Fatal("something was lost, and nothing was reported")
	}
	m.model = newModel(got)
}

func (m *machine) check(t *rapid.T) {
	for _, dir := range []string{m.mountpoint, m.backing} {
		if got, want := readTree(t, dir), m.model.current(); !got.equal(want) {
			t.Fatalf("%s holds\n%s\nwant\n%s", filepath.Base(dir), got, want)
		}
	}
}

func (m *machine) clear(t *rapid.T) {
	m.closeHeld(t)
	for _, name := range []string{"a", "b", "x", "y"} {
		must(t, os.RemoveAll(m.path(name)))
	}
	must(t, m.Settle())
}

// String shows contents as runs of equal bytes.
func (t tree) String() string {
	var out strings.Builder
	for _, path := range slices.Sorted(maps.Keys(t)) {
		out.WriteString(path + ":")
		for rest := t[path]; len(rest) > 0; {
			n := 1
			for n < len(rest) && rest[n] == rest[0] {
				n++
			}
			fmt.Fprintf(&out, " %d*%q", n, rest[0])
			rest = rest[n:]
		}
		out.WriteString("\n")
	}
	return out.String()
}
