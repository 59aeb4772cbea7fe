// Package powerfs is a FUSE filesystem that knows what has been synced, and so can lose power or fail like a disk.
// docs/power-loss.md states the model.
//
// Every change goes straight to a backing directory, which therefore always holds what a server would read. What it
// takes to undo a change is kept on the side until the change is synced.
//
// The filesystem is served by the process that mounts it. That process must not give a child a working directory or an
// executable inside the mount, nor map a file from it: the Go runtime cannot serve a request while it waits for these.
// It had better read the backing directory than the mount: without root or /sys/fs/fuse/connections, a process that is
// killed in the middle of a request to itself never exits.
package powerfs

// blockSize is the unit that reaches the disk whole or not at all.
const blockSize = 4096

// A Loss says how much of what is unsynced a power cut takes. The zero value takes all of it.
type Loss struct {
	// Partial lets some of it survive.
	Partial bool
	// Seed chooses what survives. The same operations and the same seed give the same outcome.
	Seed uint64
}

// Dropped is what a power cut took.
type Dropped struct {
	Files  int   // whose content or size changed
	Bytes  int64 // in blocks that went back to their old content, and in lost appends
	DirOps int   // creations, removals and renames undone
}
