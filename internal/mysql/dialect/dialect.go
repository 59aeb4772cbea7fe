// Package dialect holds every fact that depends on a server's product and
// version, as one table, and picks servers by product and version.
package dialect

import "strings"

// Settings maps server options, in lower case with underscores, to their values.
type Settings = map[string]string

// Dialect is what differs between server versions. Statements and settings are
// written with the words "master" and "slave", and Say translates them.
type Dialect struct {
	servers Selector
	// renamed is set if the server says "source" and "replica".
	renamed bool

	// LogsPrepares is set if XA PREPARE goes to the binlog.
	LogsPrepares bool
	// CrashSafePosition is set if a replica keeps its file position with its data.
	CrashSafePosition bool
	// KillMayStrand is set if KILL can leave a session asleep for ever.
	KillMayStrand bool
	// HasInitialize is set if the server makes a data directory with --initialize. Others need --bootstrap.
	HasInitialize bool

	// BinlogStatus is the statement that gives the binlog's end.
	BinlogStatus string
	// ConnectOptions go into CHANGE MASTER. They turn TLS off, so that a network fault can read the stream.
	ConnectOptions string
	// Accounts creates the run's user from {user} and {password}, and shuts out all others.
	Accounts []string
	GTID     GTIDs

	// Settings are those that every server of this version gets.
	Settings Settings
	// Appliers returns the settings for a number of parallel applier threads.
	Appliers func(workers string) Settings
	// Semisync has the settings for semisynchronous replication, except SemisyncSwitch.
	Semisync Settings
}

// GTIDs says how to replicate by GTID.
type GTIDs struct {
	Settings Settings
	// Attach is the option of CHANGE MASTER that turns GTIDs on, and Detach the one for file positions.
	Attach, Detach string
	// Executed is a query for the set that a primary has logged.
	Executed string
	// Reached is a query that gives 1 if a replica has applied the set put in for {set}, and else 0.
	Reached string
}

// SemisyncSwitch is the setting that only a primary may have on.
const SemisyncSwitch = "rpl_semi_sync_master_enabled"

// Of returns the dialect of a release. It reports false for one that is too old to be run.
func Of(r Release) (Dialect, bool) {
	for _, d := range table {
		if d.servers.Matches(r) {
			return d, true
		}
	}
	return Dialect{}, false
}

// ForgetBinlog returns the statements that delete a server's binlog, and all that it knows of GTIDs.
func (d Dialect) ForgetBinlog() []string {
	switch {
	case d.GTID.Attach == mariadbGTID.Attach:
		return []string{"RESET MASTER", "SET GLOBAL gtid_slave_pos = ''"}
	case d.BinlogStatus == showMasterStatus:
		return []string{"RESET MASTER"}
	default:
		return []string{"RESET BINARY LOGS AND GTIDS"}
	}
}

var renaming = strings.NewReplacer(
	"CHANGE MASTER", "CHANGE REPLICATION SOURCE",
	"MASTER", "SOURCE", "Master", "Source", "master", "source",
	"SLAVE", "REPLICA", "Slave", "Replica", "slave", "replica",
)

// Say translates a statement or a setting into the server's words.
func (d Dialect) Say(text string) string {
	if d.renamed {
		return renaming.Replace(text)
	}
	return text
}
