# --- Replicas ---

follow() {
	local primary=${upstream_of[$1]} user from
	user=r$(server_id "$1")
	ask "$primary" "SET sql_log_bin = 0;
		CREATE USER '$user'@'127.0.0.1' IDENTIFIED BY '$secret'; GRANT REPLICATION SLAVE ON *.* TO '$user'@'127.0.0.1'"

	if [[ $replication == gtid ]]; then
		from=$gtid_attach
	else
		from="$gtid_detach, MASTER_LOG_FILE = 'binlog.000001', MASTER_LOG_POS = 4"
	fi
	ask "$1" "$(say "CHANGE MASTER TO MASTER_HOST = '127.0.0.1', MASTER_PORT = ${port[$primary]}, MASTER_USER = '$user',
		MASTER_PASSWORD = '$secret', MASTER_CONNECT_RETRY = 1, $from$connect_options; START SLAVE")"
}

# status FIELD prints a field of the replica status that settled has read.
status() { sed -n "s/^ *$(say "$1"): //p" "$work/status"; }

# settled REPLICA reports whether it has caught up, or is stuck, in which case trouble says how.
settled() {
	local primary=${upstream_of[$1]} file size gtids
	trouble=
	ask "$1" "$(say 'SHOW SLAVE STATUS')" --vertical --column-names
	mv "$work/rows" "$work/status"
	if [[ $(status Slave_SQL_Running) == No && $(status Last_SQL_Errno) != 0 ]]; then
		trouble="its applier stopped with error $(status Last_SQL_Errno): $(status Last_SQL_Error)"
		if [[ $trouble == *'Coordinator stopped'* ]] &&
			try "$1" 'SELECT last_error_message FROM performance_schema.replication_applier_status_by_worker WHERE last_error_number <> 0'; then
			trouble+=$'\n'$(<"$work/rows")
		fi
	elif [[ $(status Slave_IO_Running) == No && $(status Last_IO_Errno) != 0 ]]; then
		trouble="its receiver stopped with error $(status Last_IO_Errno): $(status Last_IO_Error)"
	elif [[ $replication == position ]]; then
		ask "$primary" 'SHOW BINARY LOGS'
		read -r file size _ < <(tail -n 1 "$work/rows")
		[[ $(status Relay_Master_Log_File):$(status Exec_Master_Log_Pos) == "$file:$size" ]]
	else
		ask "$primary" "$gtid_executed"
		gtids="'$(<"$work/rows")'"
		ask "$1" "${gtid_reached/'{set}'/$gtids}"
		[[ $(<"$work/rows") == 1 ]]
	fi
}

wait_replicas() {
	local replica
	for replica in "${replicas[@]}"; do
		if ! within "$patience" settled "$replica"; then
			if counts "$replica" "processlist WHERE user = 'system user' AND state LIKE 'Waiting for % metadata lock'"; then
				trouble="its applier still waits for a metadata lock after $patience seconds"
			elif counts "$replica" "innodb_trx WHERE trx_state = 'LOCK WAIT'"; then
				trouble="its applier still waits for an InnoDB lock after $patience seconds"
			else
				give_up "$replica has not caught up after $patience seconds"
			fi
		fi
		[[ $trouble ]] || continue
		if [[ $kind == replica-stopped ]]; then reproduced "$replica: $trouble"; fi
		show "-- $replica: $trouble"
		stuck+=" $replica "
	done
}
