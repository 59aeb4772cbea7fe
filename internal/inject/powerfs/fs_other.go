//go:build !linux

package powerfs

import "errors"

var errNeedsLinux = errors.New("power loss and disk errors need FUSE on Linux: run xachaos on a Linux host or VM")

// An FS cannot be mounted on this system.
type FS struct{ failures failures }

// Available says why this host cannot mount the filesystem.
func Available() error { return errNeedsLinux }

// Mount always fails.
func Mount(_, _ string) (*FS, error) { return nil, errNeedsLinux }

// Close always fails.
func (*FS) Close() error { return errNeedsLinux }

// Settle always fails.
func (*FS) Settle() error { return errNeedsLinux }

// PowerLoss always fails.
func (*FS) PowerLoss(Loss) (Dropped, error) { return Dropped{}, errNeedsLinux }
