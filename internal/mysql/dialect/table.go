package dialect

// table has the newest versions of each product first, and is searched in order.
var table = []Dialect{
	{
		servers:           "mysql>=8.2",
		renamed:           true,
		LogsPrepares:      true,
		CrashSafePosition: true,
		HasInitialize:     true,
		BinlogStatus:      "SHOW BINARY LOG STATUS",
		ConnectOptions:    mysql8Connect,
		Accounts:          createUser,
		GTID:              mysqlGTID,
		Settings:          mysql8Settings,
		Appliers:          mysqlAppliers,
		Semisync:          mysqlSemisync,
	},
	{
		servers:           "mysql>=8",
		LogsPrepares:      true,
		CrashSafePosition: true,
		HasInitialize:     true,
		BinlogStatus:      showMasterStatus,
		ConnectOptions:    mysql8Connect,
		Accounts:          createUser,
		GTID:              mysqlGTID,
		Settings:          mysql8Settings,
		Appliers:          mysqlAppliers,
		Semisync:          mysqlSemisync,
	},
	{
		servers:           "mysql>=5.7.7",
		LogsPrepares:      true,
		CrashSafePosition: true,
		HasInitialize:     true,
		KillMayStrand:     true,
		BinlogStatus:      showMasterStatus,
		Accounts:          createUser,
		GTID:              mysqlGTID,
		Settings:          mysql5Settings,
		Appliers:          mysqlAppliers,
		Semisync:          mysqlSemisync,
	},
	{
		servers:           "mysql>=5.6",
		CrashSafePosition: true,
		KillMayStrand:     true,
		BinlogStatus:      showMasterStatus,
		Accounts:          grantUser,
		GTID:              mysqlGTID,
		Settings:          mysql5Settings,
		Appliers:          mysqlAppliers,
		Semisync:          mysqlSemisync,
	},
	{
		servers:        "mariadb>=11.4",
		LogsPrepares:   true,
		BinlogStatus:   showMasterStatus,
		ConnectOptions: ", MASTER_SSL = 0",
		Accounts:       createUser,
		GTID:           mariadbGTID,
		Settings:       mariadb11Settings,
		Appliers:       mariadbAppliers,
		Semisync:       mariadbSemisync,
	},
	{
		servers:      "mariadb>=10.5.2",
		LogsPrepares: true,
		BinlogStatus: showMasterStatus,
		Accounts:     createUser,
		GTID:         mariadbGTID,
		Settings:     mariadbSettings,
		Appliers:     mariadbAppliers,
		Semisync:     mariadbSemisync,
	},
	{
		servers:      "mariadb>=10.4",
		BinlogStatus: showMasterStatus,
		Accounts:     createUser,
		GTID:         mariadbGTID,
		Settings:     mariadbSettings,
		Appliers:     mariadbAppliers,
		Semisync:     mariadbSemisync,
	},
}

const (
	showMasterStatus = "SHOW MASTER STATUS"
	mysql8Connect    = ", MASTER_SSL = 0, GET_MASTER_PUBLIC_KEY = 1, MASTER_RETRY_COUNT = 86400"
)

var (
	mysqlGTID = GTIDs{
		Settings: Settings{"gtid_mode": "ON", "enforce_gtid_consistency": "ON"},
		Attach:   "MASTER_AUTO_POSITION = 1",
		Detach:   "MASTER_AUTO_POSITION = 0",
		Executed: "SELECT @@global.gtid_executed",
		Reached:  "SELECT GTID_SUBSET({set}, @@global.gtid_executed)",
	}
	mariadbGTID = GTIDs{
		Attach:   "MASTER_USE_GTID = slave_pos",
		Detach:   "MASTER_USE_GTID = no",
		Executed: "SELECT @@global.gtid_binlog_pos",
		Reached:  "SELECT MASTER_GTID_WAIT({set}, 0) = 0",
	}
)

var (
	createUser = []string{
		"CREATE USER '{user}'@'%' IDENTIFIED BY '{password}'",
		"GRANT ALL ON *.* TO '{user}'@'%' WITH GRANT OPTION",
		"DROP USER IF EXISTS 'root'@'localhost', 'root'@'127.0.0.1', 'root'@'::1', 'root'@'%'",
	}
	// MySQL 5.6 has no DROP USER IF EXISTS.
	grantUser = []string{
		"GRANT ALL ON *.* TO '{user}'@'%' IDENTIFIED BY '{password}' WITH GRANT OPTION",
		"DELETE FROM mysql.user WHERE user <> '{user}'",
		"FLUSH PRIVILEGES",
	}
)

var (
	mysql5Settings = Settings{
		"innodb_log_file_size":      "8M",
		"relay_log_recovery":        "ON",
		"master_info_repository":    "TABLE",
		"relay_log_info_repository": "TABLE",
	}
	mysql8Settings = Settings{
		"loose_innodb_redo_log_capacity": "16M",
		"relay_log_recovery":             "ON",
		"loose_mysqlx":                   "OFF",
	}
	mariadbSettings = Settings{
		"innodb_log_file_size": "16M",
		"relay_log_recovery":   "ON",
	}
	mariadb11Settings = Settings{
		"innodb_log_file_size": "16M",
		"relay_log_recovery":   "ON",
		// With TLS, the server would make an RSA key at every start.
		"ssl": "OFF",
	}
)

// semisyncTimeout is an hour. A timeout would turn semisynchronous replication into asynchronous, unseen.
const semisyncTimeout = "3600000"

var (
	mysqlSemisync = Settings{
		"plugin_load_add":              "semisync_master.so;semisync_slave.so",
		"rpl_semi_sync_slave_enabled":  "ON",
		"rpl_semi_sync_master_timeout": semisyncTimeout,
	}
	mariadbSemisync = Settings{
		"rpl_semi_sync_slave_enabled":     "ON",
		"rpl_semi_sync_master_timeout":    semisyncTimeout,
		"rpl_semi_sync_master_wait_point": "AFTER_SYNC",
	}
)

func mysqlAppliers(workers string) Settings {
	return Settings{
		"slave_parallel_workers":            workers,
		"loose_slave_parallel_type":         "LOGICAL_CLOCK",
		"loose_slave_preserve_commit_order": "ON",
	}
}

func mariadbAppliers(workers string) Settings {
	return Settings{"slave_parallel_threads": workers}
}
