package cluster

import (
	"strings"

	"github.com/xachaos/xachaos/internal/release"
)

// dialect holds all that differs between server versions. The rest of the
// package says "master" and "slave", and say translates.
type dialect struct {
	servers release.Selector
	// logsPrepares is set if XA PREPARE goes to the binlog.
	logsPrepares bool
	// renamed is set if the server says "source" and "replica".
	renamed      bool
	binlogStatus string
	settings     settings
	gtid         gtidDialect
	// crashSafePosition is set if a replica keeps its file position with its data.
	crashSafePosition bool
	// killMayStrand is set if KILL can leave a session asleep for ever: see Shard.Rouse.
	killMayStrand  bool
	connectOptions string   // for CHANGE MASTER; no TLS, so that a network fault can read the stream
	accounts       []string // create the run's user from {user} and {password}, and shut out all others
	appliers       func(workers string) settings
	semisync       settings // but for semisyncSwitch, which only a primary may have on
}

type gtidDialect struct {
	settings settings
	attach   string // for CHANGE MASTER
	detach   string // the same, for file positions
	executed string // a query on the primary
	received string // the column of a replica's status with what its relay log holds
	reached  string // a query on the replica that takes either for {set}, and gives 1 or 0
}

var (
	mysqlGTID = gtidDialect{
		settings: settings{"gtid_mode": "ON", "enforce_gtid_consistency": "ON"},
		attach:   "MASTER_AUTO_POSITION = 1",
		detach:   "MASTER_AUTO_POSITION = 0",
		executed: "SELECT @@global.gtid_executed",
		received: "Retrieved_Gtid_Set",
		reached:  "SELECT GTID_SUBSET({set}, @@global.gtid_executed)",
	}
	mariadbGTID = gtidDialect{
		attach:   "MASTER_USE_GTID = slave_pos",
		detach:   "MASTER_USE_GTID = no",
		executed: "SELECT @@global.gtid_binlog_pos",
		received: "Gtid_IO_Pos",
		reached:  "SELECT MASTER_GTID_WAIT({set}, 0) = 0",
	}

	createUser = []string{
		"CREATE USER '{user}'@'%' IDENTIFIED BY '{password}'",
		"GRANT ALL ON *.* TO '{user}'@'%' WITH GRANT OPTION",
		"DROP USER IF EXISTS 'root'@'localhost', 'root'@'127.0.0.1', 'root'@'::1', 'root'@'%'",
	}

	mysql5Settings = settings{
		"innodb_log_file_size": "8M", "relay_log_recovery": "ON",
		"master_info_repository": "TABLE", "relay_log_info_repository": "TABLE",
	}
	mysql8Settings = settings{
		"loose_innodb_redo_log_capacity": "16M", "relay_log_recovery": "ON",
		"loose_mysqlx": "OFF",
	}
	mariadbSettings = settings{"innodb_log_file_size": "16M", "relay_log_recovery": "ON"}
	// With TLS, it would make an RSA key at every start.
	mariadb11Settings = settings{"innodb_log_file_size": "16M", "relay_log_recovery": "ON", "ssl": "OFF"}

	// A timeout would turn semisynchronous replication into asynchronous, unseen.
	mysqlSemisync = settings{
		"plugin_load_add":              "semisync_master.so;semisync_slave.so",
		"rpl_semi_sync_slave_enabled":  "ON",
		"rpl_semi_sync_master_timeout": "3600000",
	}
	mariadbSemisync = settings{
		"rpl_semi_sync_slave_enabled":  "ON",
		"rpl_semi_sync_master_timeout": "3600000", "rpl_semi_sync_master_wait_point": "AFTER_SYNC",
	}
)

func mysqlAppliers(workers string) settings {
	return settings{
		"slave_parallel_workers": workers, "loose_slave_parallel_type": "LOGICAL_CLOCK", "loose_slave_preserve_commit_order": "ON",
	}
}

func mariadbAppliers(workers string) settings { return settings{"slave_parallel_threads": workers} }

const semisyncSwitch = "rpl_semi_sync_master_enabled"

// dialects is searched in order.
var dialects = []dialect{
	{
		servers: "mysql>=8.2", logsPrepares: true, renamed: true, binlogStatus: "SHOW BINARY LOG STATUS",
		settings: mysql8Settings, gtid: mysqlGTID, crashSafePosition: true, connectOptions: ", MASTER_SSL = 0, GET_MASTER_PUBLIC_KEY = 1, MASTER_RETRY_COUNT = 86400",
		accounts: createUser, appliers: mysqlAppliers, semisync: mysqlSemisync,
	},
	{
		servers: "mysql>=8", logsPrepares: true, binlogStatus: "SHOW MASTER STATUS",
		settings: mysql8Settings, gtid: mysqlGTID, crashSafePosition: true, connectOptions: ", MASTER_SSL = 0, GET_MASTER_PUBLIC_KEY = 1, MASTER_RETRY_COUNT = 86400",
		accounts: createUser, appliers: mysqlAppliers, semisync: mysqlSemisync,
	},
	{
		servers: "mysql>=5.7.7", logsPrepares: true, binlogStatus: "SHOW MASTER STATUS",
		settings: mysql5Settings, gtid: mysqlGTID, crashSafePosition: true, killMayStrand: true,
		accounts: createUser, appliers: mysqlAppliers, semisync: mysqlSemisync,
	},
	{
		servers: "mysql>=5.6", binlogStatus: "SHOW MASTER STATUS",
		settings: mysql5Settings, gtid: mysqlGTID, crashSafePosition: true, killMayStrand: true,
		accounts: []string{
			"GRANT ALL ON *.* TO '{user}'@'%' IDENTIFIED BY '{password}' WITH GRANT OPTION",
			"DELETE FROM mysql.user WHERE user <> '{user}'",
			"FLUSH PRIVILEGES",
		},
		appliers: mysqlAppliers, semisync: mysqlSemisync,
	},
	{
		servers: "mariadb>=11.4", logsPrepares: true, binlogStatus: "SHOW MASTER STATUS",
		settings: mariadb11Settings, gtid: mariadbGTID, connectOptions: ", MASTER_SSL = 0",
		accounts: createUser, appliers: mariadbAppliers, semisync: mariadbSemisync,
	},
	{
		servers: "mariadb>=10.5.2", logsPrepares: true, binlogStatus: "SHOW MASTER STATUS",
		settings: mariadbSettings, gtid: mariadbGTID,
		accounts: createUser, appliers: mariadbAppliers, semisync: mariadbSemisync,
	},
	{
		servers: "mariadb>=10.4", binlogStatus: "SHOW MASTER STATUS",
		settings: mariadbSettings, gtid: mariadbGTID,
		accounts: createUser, appliers: mariadbAppliers, semisync: mariadbSemisync,
	},
}

func dialectOf(r release.Release) (dialect, bool) {
	for _, d := range dialects {
		if d.servers.Matches(r) {
			return d, true
		}
	}
	return dialect{}, false
}

var renaming = strings.NewReplacer(
	"CHANGE MASTER", "CHANGE REPLICATION SOURCE",
	"MASTER", "SOURCE", "Master", "Source", "master", "source",
	"SLAVE", "REPLICA", "Slave", "Replica", "slave", "replica",
)

// say translates a statement, a column or a setting into the server's words.
func (d dialect) say(text string) string {
	if d.renamed {
		return renaming.Replace(text)
	}
	return text
}
