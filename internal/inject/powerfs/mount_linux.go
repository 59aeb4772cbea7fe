package powerfs

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"
)

const (
	fuseDevice = "/dev/fuse"
	fusectl    = "/sys/fs/fuse/connections"
)

func isRoot() bool { return os.Geteuid() == 0 }

// checkHost says what this host or user lacks for a mount, or returns nil.
func checkHost() error {
	fd, err := unix.Open(fuseDevice, unix.O_RDWR|unix.O_CLOEXEC, 0)
	switch {
	case errors.Is(err, unix.EACCES):
		return fmt.Errorf("open %s: %w: run as root, or install the fuse3 package, which opens it to all users", fuseDevice, err)
	case err != nil:
		return fmt.Errorf("open %s: %w: run `modprobe fuse`, or give the container --device %[1]s --cap-add SYS_ADMIN", fuseDevice, err)
	}
	_ = unix.Close(fd)
	if !isRoot() {
		_, err = fusermount()
	}
	return err
}

func fusermount() (string, error) {
	for _, name := range []string{"fusermount3", "/bin/fusermount3", "fusermount", "/bin/fusermount"} {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", errors.New("neither fusermount3 nor fusermount is installed: install the fuse3 package, or run as root")
}

// sourceName marks a mount with its owner, so that nobody else's is ever unmounted.
func sourceName(pid int) string { return "xachaos-" + strconv.Itoa(pid) }

func serve(mountpoint string, root *node) error {
	options := &fs.Options{ // without timeouts, the kernel caches no names or attributes
		NullPermissions: true,
		MountOptions: fuse.MountOptions{
			FsName:                   sourceName(os.Getpid()),
			Name:                     "xachaos",
			Logger:                   slog.NewLogLogger(slog.Default().Handler(), slog.LevelDebug),
			MaxBackground:            12,
			DisableXAttrs:            true,
			DisableReadDirPlus:       true,
			ExplicitDataCacheControl: true,
		},
	}
	if isRoot() {
		// The server may run as another user.
		options.DirectMountStrict = true
		options.AllowOther = true
		options.Options = []string{"default_permissions"}
	}

	raw := flagWatcher{fs.NewNodeFS(root, options)}
	server, err := newServer(raw, mountpoint, &options.MountOptions)
	switch {
	case errors.Is(err, unix.EPERM), errors.Is(err, unix.EACCES):
		return fmt.Errorf("%w: a container needs --cap-add SYS_ADMIN, and with AppArmor --security-opt apparmor=unconfined", err)
	case err != nil:
		return err
	}
	go server.Serve()
	// This also turns polling off, which could otherwise deadlock the runtime when it opens a file on the mount.
	return server.WaitMount()
}

// newServer keeps the FUSE descriptor from child processes, where it would keep a dead mount's users waiting for ever.
// go-fuse opens it without O_CLOEXEC when it mounts directly, and does not tell its number.
func newServer(raw fuse.RawFileSystem, mountpoint string, options *fuse.MountOptions) (*fuse.Server, error) {
	if !options.DirectMountStrict {
		return fuse.NewServer(raw, mountpoint, options)
	}
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	server, err := fuse.NewServer(raw, mountpoint, options)
	if err != nil {
		return nil, err
	}
	open, err := os.ReadDir("/proc/self/fd")
	for _, link := range open {
		target, _ := os.Readlink("/proc/self/fd/" + link.Name())
		if fd, err := strconv.Atoi(link.Name()); err == nil && target == fuseDevice {
			syscall.CloseOnExec(fd)
		}
	}
	return server, err
}

// detach removes the mount that process owner made, if it is there, and fails every request that waits on it.
func detach(mountpoint string, owner int) error {
	connection, mounted := findMount(mountpoint, owner)
	if !mounted {
		return nil
	}
	if isRoot() {
		return unix.Unmount(mountpoint, unix.MNT_FORCE|unix.MNT_DETACH|unix.UMOUNT_NOFOLLOW)
	}
	// Without fusectl the connection ends only when its owner has exited.
	_ = os.WriteFile(fusectl+"/"+connection+"/abort", []byte("1"), 0o200)
	helper, err := fusermount()
	if err != nil {
		return err
	}
	if out, err := exec.Command(helper, "-u", "-z", mountpoint).CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w", bytes.TrimSpace(out), err)
	}
	return nil
}

var mountinfoEscapes = strings.NewReplacer(`\040`, " ", `\011`, "\t", `\012`, "\n", `\134`, `\`)

// findMount returns the number of a mount's FUSE connection. It does not touch the mount, which may be dead.
func findMount(mountpoint string, owner int) (connection string, mounted bool) {
	table, _ := os.ReadFile("/proc/self/mountinfo")
	for line := range strings.Lines(string(table)) {
		// For example: 93 28 0:52 / /run/db1 rw,nosuid - fuse.xachaos xachaos-4711 rw,user_id=0
		const deviceField, mountpointField = 2, 4
		place, kind, _ := strings.Cut(line, " - ")
		fields := strings.Split(place, " ")
		if len(fields) <= mountpointField || mountinfoEscapes.Replace(fields[mountpointField]) != mountpoint {
			continue
		}
		if strings.HasPrefix(kind, "fuse.xachaos "+sourceName(owner)+" ") {
			return strings.TrimPrefix(fields[deviceField], "0:"), true
		}
	}
	return "", false
}
