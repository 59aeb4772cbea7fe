# --- Replicas ---

follow() {
	local primary=${1%%-*} from= extra=
	ask "$primary" "SET sql_log_bin = 0;
		CREATE USER 'r${1##*replica}'@'127.0.0.1' IDENTIFIED BY '$secret'; GRANT REPLICATION SLAVE ON *.* TO 'r${1##*replica}'@'127.0.0.1'"
	case $product:$replication in
	mysql:gtid) from='MASTER_AUTO_POSITION = 1' ;;
	mariadb:gtid) from='MASTER_USE_GTID = slave_pos' ;;
	mariadb:*) from='MASTER_USE_GTID = no, ' ;&
	*) from+="MASTER_LOG_FILE = 'binlog.000001', MASTER_LOG_POS = 4" ;;
	esac
	! is mysql '>=' 8 || extra=', GET_MASTER_PUBLIC_KEY = 1'
	! is mariadb '>=' 11.4 || extra=', MASTER_SSL = 0'
	ask "$1" "$(say "CHANGE MASTER TO MASTER_HOST = '127.0.0.1', MASTER_PORT = ${port[$primary]}, MASTER_USER = 'r${1##*replica}',
		MASTER_PASSWORD = '$secret', MASTER_CONNECT_RETRY = 1, $from$extra; START SLAVE")"
}

status() { sed -n "s/^ *$(say "$1"): //p" "$work/status"; }

# settled REPLICA reports whether it has caught up, or is stuck, in which case trouble says how.
settled() {
	local primary=${1%%-*} file size
	trouble=
	ask "$1" "$(say 'SHOW SLAVE STATUS')" --vertical --column-names
	mv "$work/rows" "$work/status"
	if [[ $(status Slave_SQL_Running) == No && $(status Last_SQL_Errno) != 0 ]]; then
		trouble="its applier stopped with error $(status Last_SQL_Errno): $(status Last_SQL_Error)"
	elif [[ $(status Slave_IO_Running) == No && $(status Last_IO_Errno) != 0 ]]; then
		trouble="its receiver stopped with error $(status Last_IO_Errno): $(status Last_IO_Error)"
	elif [[ $replication == position ]]; then
		ask "$primary" 'SHOW BINARY LOGS'
		read -r file size _ < <(tail -n 1 "$work/rows")
		[[ $(status Relay_Master_Log_File):$(status Exec_Master_Log_Pos) == "$file:$size" ]]
	elif [[ $product == mysql ]]; then
		ask "$primary" 'SELECT @@global.gtid_executed'
		ask "$1" "SELECT GTID_SUBSET('$(<"$work/rows")', @@global.gtid_executed)"
		[[ $(<"$work/rows") == 1 ]]
	else
		ask "$primary" 'SELECT @@global.gtid_binlog_pos'
		ask "$1" "SELECT MASTER_GTID_WAIT('$(<"$work/rows")', 0)"
		[[ $(<"$work/rows") == 0 ]]
	fi
}

wait_replicas() {
	local replica
	for replica in "${replicas[@]}"; do
		if ! within "$patience" settled "$replica"; then
			counts "$replica" "innodb_trx WHERE trx_state = 'LOCK WAIT'" || give_up "$replica has not caught up after $patience seconds"
			trouble="its applier still waits for a row lock after $patience seconds"
		fi
		[[ $trouble ]] || continue
		[[ $kind != replica-stopped ]] || reproduced "$replica: $trouble"
		show "-- $replica: $trouble"
		stuck+=" $replica "
	done
}
