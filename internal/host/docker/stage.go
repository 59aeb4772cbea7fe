package docker

import (
	"debug/elf"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
)

// stageMount is where a container sees the stage.
const stageMount = "/.xachaos"

// A stage is a directory from which this binary runs in any image: it holds a copy, and the loader and libraries
// that this process uses, since an image may have another C library or none.
type stage struct {
	dir  string
	argv []string // in a container
}

// scratch makes a directory that is removed when this process has ended.
func (e *Engine) scratch(prefix string) (string, error) {
	dir, err := e.ownDir()
	if err != nil {
		return "", err
	}
	return os.MkdirTemp(dir, prefix)
}

// stageSupervisor makes the stage. Engine.stage calls it once.
func (e *Engine) stageSupervisor() (stage, error) {
	const self = "/proc/self/exe" // Its file may have been replaced since it started.
	dir, err := e.scratch("stage-")
	if err != nil {
		return stage{}, err
	}
	s := stage{dir: dir, argv: []string{path.Join(stageMount, "xachaos-supervisor")}}
	if err := s.add(self, "xachaos-supervisor"); err != nil {
		return stage{}, err
	}

	loader, err := interpreter(self)
	if err != nil {
		return stage{}, err
	}
	if loader == "" {
		return s, nil
	}
	libraries, err := loadedLibraries()
	if err != nil {
		return stage{}, err
	}
	libraries["loader"] = loader
	for name, file := range libraries {
		if err := s.add(file, name); err != nil {
			return stage{}, err
		}
	}
	s.argv = slices.Insert(s.argv, 0, path.Join(stageMount, "loader"), "--library-path", stageMount)
	return s, nil
}

// add copies a file to the stage under the given name.
func (s stage) add(file, name string) error {
	source, err := os.Open(file)
	if err != nil {
		return err
	}
	defer func() { _ = source.Close() }()
	target, err := os.OpenFile(filepath.Join(s.dir, name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o700)
	if err != nil {
		return err
	}
	_, err = io.Copy(target, source)
	return errors.Join(err, target.Close())
}

// interpreter returns a program's dynamic loader, or "" if it is linked statically.
func interpreter(program string) (string, error) {
	file, err := elf.Open(program)
	if err != nil {
		return "", err
	}
	defer func() { _ = file.Close() }()
	for _, segment := range file.Progs {
		if segment.Type == elf.PT_INTERP {
			name, err := io.ReadAll(segment.Open())
			return strings.TrimRight(string(name), "\x00"), err
		}
	}
	return "", nil
}

// loadedLibraries returns the files of this process's shared libraries, by the names that a loader looks for.
func loadedLibraries() (map[string]string, error) {
	maps, err := os.ReadFile("/proc/self/maps")
	if err != nil {
		return nil, fmt.Errorf("find this program's libraries: %w", err)
	}
	libraries := map[string]string{}
	for line := range strings.Lines(string(maps)) {
		// For example: 7f3c5e026000-7f3c5e17b000 r-xp 00026000 fe:00 1234   /usr/lib/libc.so.6
		head, name, ok := strings.Cut(strings.TrimSuffix(line, "\n"), " /")
		if !ok || !strings.Contains(head, " r-xp ") {
			continue
		}
		file, err := elf.Open("/" + name)
		if err != nil {
			continue // If it was needed, the supervisor's loader will say so.
		}
		if names, _ := file.DynString(elf.DT_SONAME); len(names) > 0 {
			libraries[path.Base(names[0])] = "/" + name
		}
		_ = file.Close()
	}
	return libraries, nil
}
