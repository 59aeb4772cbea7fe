# --- The witnesses: XA RECOVER, the binlog, the tables, and what the sessions were told ---

declare -A events_before=()
stuck= at_the_end=

# print_tables NODE [SQL] prints the rows of all tables. The SQL comes before each query.
print_tables() {
	local table tables
	ask "$1" "SELECT HEX(CONCAT('\`', REPLACE(table_schema, '\`', '\`\`'), '\`.\`', REPLACE(table_name, '\`', '\`\`'), '\`')) FROM information_schema.tables
		WHERE table_type IN ('BASE TABLE', 'SYSTEM VERSIONED') AND table_schema NOT IN ('mysql', 'sys', 'information_schema', 'performance_schema') ORDER BY 1"
	mapfile -t tables <"$work/rows"
	for table in "${tables[@]}"; do
		ask "$1" "SET lock_wait_timeout = $patience; ${2-} SET @query = CONCAT('SELECT * FROM ', CONVERT(X'$table' USING utf8mb4)); PREPARE query FROM @query; EXECUTE query"
		sed 's/.*/(&)/' "$work/rows" | sort
		echo
	done
}

read_tables() { print_tables "$1" >"$work/$1/tables"; }

read_events() {
	local file query=
	ask "$1" 'SHOW BINARY LOGS'
	while read -r file _; do query+="SHOW BINLOG EVENTS IN '$file';"; done <"$work/rows"
	ask "$1" "$query"
	tail -n "+$((${events_before[$1]:-0} + 1))" "$work/rows" >"$work/$1/events"
}

# remember notes how a server stood before the first step.
remember() {
	read_tables "$1"
	mv "$work/$1/tables" "$work/$1/tables.before"
	read_events "$1"
	events_before[$1]=$(wc -l <"$work/$1/events")
}

list() {
	show "   $1"
	if grep -aq . "$2"; then grep -a . "$2" | head -n 40 | sed 's/^/      /' | cat -v; else show '      (nothing)'; fi
}

observe() {
	ask "$1" 'XA RECOVER'
	sort "$work/rows" >"$work/$1/prepared"
	read_events "$1"
	read_tables "$1"
	show '' "== $1 $2"
	list 'XA RECOVER' "$work/$1/prepared"
	cut -f 1-3,6 "$work/$1/events" | grep -aE $'^[^\t]*\t[0-9]*\t(Query|XA_prepare|Xid|Rotate|[A-Za-z]*_rows(_v1)?)\t' >"$work/transaction_events"
	list 'SHOW BINLOG EVENTS, without bookkeeping' "$work/transaction_events"
	list 'rows' "$work/$1/tables"
}

# look_up NODE BRANCH sets logged, listed and applied.
# An Xid event and changed rows name no XID, so they count as the branch's only if no other branch writes.
look_up() {
	local type info xid=${branch_sql[$2]}
	logged=nothing listed=no applied=unknown
	while IFS=$'\t' read -r _ _ type _ _ info; do
		case $type:${info,,} in
		XA_prepare:"xa prepare ${xid,,}") logged=prepare ;;
		Query:"xa commit ${xid,,}" | XA_prepare:"xa commit ${xid,,} one phase") logged=commit ;;
		Query:"xa rollback ${xid,,}") logged=rollback ;;
		Xid:*) [[ $2 != "$only_writer" ]] || logged=commit ;;
		esac
	done <"$work/$1/events"
	if [[ $xid ]] && grep -aqxF -e "${branch_row[$2]}" "$work/$1/prepared"; then listed=yes; fi
	if [[ $2 == "$only_writer" ]]; then
		if [[ $(od -An -v -tx1 "$work/$1/tables") == "$(od -An -v -tx1 "$work/$1/tables.before")" ]]; then applied=no; else applied=yes; fi
	fi
}

# judge NODE WHEN ends the script if a branch on the node shows the kind.
judge() {
	local branch answers seen
	observe "$1" "$2"
	for branch in "${!branch_sql[@]}"; do
		[[ $1 == "${branch_node[branch]}" ]] || follows "$1" "${branch_node[branch]}" || continue
		look_up "$1" "$branch"
		answers=
		is_replica "$1" || answers=${told[branch]-}
		seen="${branch_name[branch]} on $1 $2: last in the binlog: $logged; in XA RECOVER: $listed; its rows visible: $applied"
		seen+=${answers:+"; answers to the client:$answers"}
		if disagree; then reproduced "$seen"; fi
		if [[ $2 == 'at the end' ]]; then at_the_end+=${at_the_end:+$'\n          '}$seen; fi
	done
}

notice_crash() {
	local node
	for node in "${nodes[@]}"; do
		[[ ${pid[$node]-} ]] && dead "${pid[$node]}" || continue
		if [[ $kind == server-crashed ]]; then reproduced "$node died:"$'\n'"$(log_of "$node")"; fi
		show "could not run: $node died:" "$(log_of "$node")" >&2
		exit 2
	done
}

# cpu_ticks PID prints the processor time that a process has used, in hundredths of a second.
cpu_ticks() {
	local stat fields
	stat=$(cat "/proc/$1/stat" 2>/dev/null) || return 1
	read -ra fields <<<"${stat##*)}"
	echo $((fields[11] + fields[12]))
}

# idle PID reports whether a process uses less than a second of processor time in ten.
idle() {
	local before after
	before=$(cpu_ticks "$1") && sleep 10 && after=$(cpu_ticks "$1") && ((after - before < 100))
}

# stuck_on NODE reports whether it answers nothing, or has an old statement with no reason to wait. It sets trouble.
stuck_on() {
	trouble='it takes no session'
	try "$1" "SELECT id, time, state, info FROM information_schema.processlist WHERE info IS NOT NULL AND time >= 10 AND user <> 'system user'
		AND LOWER(COALESCE(state, '')) NOT REGEXP _utf8mb4'waiting for .*(lock|flush)|user (lock|sleep)|semi-sync|gtid|position'
		AND id NOT IN (SELECT trx_mysql_thread_id FROM information_schema.innodb_trx WHERE trx_state = 'LOCK WAIT')" || {
		[[ $(<"$work/error") == *ERROR\ 20[01][236]* ]]
		return
	}
	trouble="a statement neither ends nor waits for a lock: $(<"$work/rows")"
	[[ -s $work/rows ]]
}

notice_hang() {
	local node process
	[[ $kind == server-hung ]] || return 0
	for node in "${nodes[@]}"; do
		process=${pid[$node]-${pid[$node.launcher]-}}
		[[ $process && ! -f $work/$node/hold ]] && ! dead "$process" || continue
		if stuck_on "$node" && idle "$process" && stuck_on "$node"; then reproduced "$node is idle, and $trouble"; fi
	done
}

finish() {
	local node session part primary
	for node in $debugged; do release "$node"; done
	for session in "${leavers[@]}"; do disconnect "$session"; done
	for node in "${stopped[@]}"; do try "$node" "$(say 'START SLAVE')"; done
	if [[ $kind == server-hung ]]; then
		for session in "${!node_of[@]}"; do within "$patience" answered "$session" || notice_hang; done
	fi
	for session in "${!node_of[@]}"; do within 3 answered "$session" || disconnect "$session"; done
	notice_crash
	if ((${#replicas[@]} > 0)); then wait_replicas; fi
	for node in "${nodes[@]}"; do judge "$node" 'at the end'; done
	for node in "${nodes[@]}"; do
		if [[ $kind == index-mismatch && $stuck != *" $node "* ]]; then compare_index "$node"; fi
	done
	for node in "${replicas[@]}"; do
		[[ $kind == replica-diverged ]] || continue
		if [[ $stuck == *" $node "* ]]; then give_up "$node is stuck, so it cannot be compared"; fi
		primary=${upstream_of[$node]}
		for part in tables prepared; do
			[[ $(cat -v "$work/$node/$part") == "$(cat -v "$work/$primary/$part")" ]] || reproduced "$node has caught up, and its $part differ from those of $primary"
		done
	done
	show '' "expected: $expected" "actual:   ${at_the_end:-as expected}" 'not reproduced'
}
