package cluster

import (
	"github.com/xachaos/xachaos/internal/host/supervisor"
	"github.com/xachaos/xachaos/internal/inject/powerfs"
	"github.com/xachaos/xachaos/internal/inject/wire"
	"github.com/xachaos/xachaos/internal/mysql/session"
)

// These name the types that this package's signatures use, so that other modules can name them too.
type (
	// Session is one SQL connection.
	Session = session.Session
	// Hold is a crash point that is armed, or at which a thread is held.
	Hold = supervisor.Hold
	// Link is a proxy that can cut or delay a server's connections.
	Link = wire.Link
	// LinkCut says how to cut a Link.
	LinkCut = wire.Cut
	// PowerLoss says which unsynced writes a power cut drops.
	PowerLoss = powerfs.Loss
	// DroppedWrites counts what a power cut dropped.
	DroppedWrites = powerfs.Dropped
	// DiskFailure says which files fail, and how.
	DiskFailure = powerfs.Failure
	// FailingDisk is a DiskFailure in force.
	FailingDisk = powerfs.Failing
)

// The modes of a DiskFailure.
const (
	DiskFull      = powerfs.NoSpace
	DiskSyncError = powerfs.SyncError
	DiskSlowSync  = powerfs.SlowSync
)

// The modes of a LinkCut.
const (
	LinkSilent = wire.Silent
	LinkReset  = wire.Reset
	LinkDelay  = wire.Delay
)
