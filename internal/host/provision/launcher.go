package provision

import (
	"context"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
)

// A platform holds Debian's names for one kind of CPU.
type platform struct {
	multiarch string // the folder of its libraries
	loader    string // the file name of its dynamic loader
}

// platforms is keyed by GOARCH, which for these is also Debian's name.
var platforms = map[string]platform{
	"amd64": {"x86_64-linux-gnu", "ld-linux-x86-64.so.2"},
	"arm64": {"aarch64-linux-gnu", "ld-linux-aarch64.so.1"},
}

// keptVariables pass from the caller's environment to a server.
var keptVariables = []string{"PATH", "TMPDIR", "TZ", "ASAN_OPTIONS", "LSAN_OPTIONS", "TSAN_OPTIONS", "UBSAN_OPTIONS"}

// A launcher starts a program with the shared libraries that it needs.
type launcher struct {
	loader  string // the program's own dynamic loader; "" for the host's
	libDirs []string
}

// newLauncher finds, or fetches, the libraries of binary.
func newLauncher(ctx context.Context, binary string, progress reporter) (launcher, error) {
	if runtime.GOOS != "linux" {
		return launcher{}, nil
	}
	if l, ok := rootLauncher(binary); ok {
		return l, nil
	}
	return hostLauncher(ctx, binary, progress)
}

// rootLauncher serves a binary in an unpacked Debian root that has a C library
// of its own. That library works only with the loader that came with it.
func rootLauncher(binary string) (launcher, bool) {
	prefix := baseDir(binary)
	root := filepath.Dir(prefix)
	if filepath.Base(prefix) != "usr" || root == "/" {
		return launcher{}, false
	}
	dirs := rootLibDirs(root)
	for _, dir := range dirs {
		if loader := firstFile(dir, platforms[runtime.GOARCH].loader); loader != "" {
			return launcher{loader: loader, libDirs: dirs}, true
		}
	}
	return launcher{}, false
}

// rootLibDirs returns the library directories that an unpacked Debian root has.
func rootLibDirs(root string) []string {
	multiarch := platforms[runtime.GOARCH].multiarch
	return existingDirs(root, "usr/lib/"+multiarch, "lib/"+multiarch, "usr/lib/mysql/private")
}

// argv returns the command that runs binary, through its own loader if it has one.
func (l launcher) argv(binary string, args ...string) []string {
	var loader []string
	if l.loader != "" {
		loader = []string{l.loader, "--library-path", strings.Join(l.libDirs, ":")}
	}
	return slices.Concat(loader, []string{binary}, args)
}

// env returns the whole environment for argv.
func (l launcher) env() []string {
	env := []string{"LC_ALL=C"}
	for _, name := range keptVariables {
		if value, ok := os.LookupEnv(name); ok {
			env = append(env, name+"="+value)
		}
	}
	if l.loader != "" {
		// The host's OpenSSL settings and modules belong to another release.
		return append(env, "OPENSSL_CONF="+os.DevNull, "OPENSSL_MODULES="+filepath.Join(l.libDirs[0], "ossl-modules"))
	}
	inherited := filepath.SplitList(os.Getenv("LD_LIBRARY_PATH"))
	dirs := slices.Concat(inherited, l.libDirs)
	if len(dirs) > 0 {
		env = append(env, "LD_LIBRARY_PATH="+strings.Join(dirs, ":"))
	}
	return env
}
