// Package faultname names the faults. It is apart from package nemesis so that
// code which only reads about faults, such as the checker, imports nothing that injects them.
package faultname

// The faults, as scenarios and results spell them.
const (
	Kill            = "kill"
	KillSession     = "kill-session"
	Restart         = "restart"
	KillReplica     = "kill-replica"
	KillCoordinator = "kill-coordinator"
	Pause           = "pause"
	Rotate          = "rotate"
	CrashPoint      = "crash-point"
	PowerLoss       = "power-loss"
	DiskError       = "disk-error"
	Partition       = "partition"
	DropReply       = "drop-reply"
	Failover        = "failover"
	KillHelper      = "kill-helper"
	DropRequest     = "drop-request"
	DelayClose      = "delay-close"
)

const (
	// Linger is the mode of KillCoordinator and KillHelper in which the old sessions outlive the restart.
	Linger = "linger"
	// SecondCommit is the mode of DropRequest that loses the XA COMMIT of a branch whose sibling has committed.
	SecondCommit = "second-commit"
)

// The options of CrashPoint. Its mode is a place, and any of these after a "+" each.
const (
	// OnReplica holds a replica's applier, in place of a primary's session.
	OnReplica = "replica"
	// ThenRotate starts a new binlog file while the thread is held.
	ThenRotate = Rotate
	// ThenPowerLoss cuts the power in place of the kill.
	ThenPowerLoss = PowerLoss
	// ThenRelease lets the thread go in place of the kill.
	ThenRelease = "release"
)
