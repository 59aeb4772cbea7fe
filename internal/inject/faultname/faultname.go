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
