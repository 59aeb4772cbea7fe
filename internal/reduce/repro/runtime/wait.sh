# --- Waiting for statements and conditions ---

wait_briefly() { within 1 answered "$1" || show "-- session $1 is still waiting"; }

# counts NODE QUERY reports whether "TABLE WHERE ..." has a row in information_schema.
counts() { ask "$1" "SELECT COUNT(*) FROM information_schema.$2" && [[ $(<"$work/rows") != 0 ]]; }

# at_rest SESSION reports whether its statement has ended, or waits for a lock.
at_rest() {
	local node=${node_of[$1]} thread=${id[$1]-}
	answered "$1" && return
	sleep 0.15 # InnoDB refreshes its transaction table only after 0.1 s of quiet
	answered "$1" && return
	counts "$node" "processlist WHERE id = $thread AND LOWER(state) REGEXP _utf8mb4'^(waiting for .*lock|waiting for table flush|user lock)'" ||
		counts "$node" "innodb_trx WHERE trx_mysql_thread_id = $thread AND trx_state = 'LOCK WAIT'"
}

come_to_rest() { within "$patience" at_rest "$1" || give_up "session $1 neither gets an answer nor waits for a lock"; }

wait_blocked() {
	come_to_rest "$1"
	if answered "$1"; then give_up "session $1 did not block"; fi
}

still_blocked() {
	sleep 0.2 # a thread whose lock has been granted may still look as if it waited
	come_to_rest "$1"
	if answered "$1"; then wrong_answer "session $1 is still blocked" "${detail[$1]}"; fi
}

# settle [SESSION] waits until each running statement has ended or waits for a lock.
# The session comes first, since its statement may release the locks that the others wait for.
settle() {
	local session
	for session in "$@" "${!pending[@]}"; do
		if [[ -f $work/${node_of[$session]}/hold ]]; then
			# A wait for a held thread is for a mutex, which no table of the server shows.
			within 1 answered "$session"
		else
			come_to_rest "$session"
		fi
	done
	notice_crash
}

# is_free SESSION SQL reports whether the session can take the statement.
is_free() {
	settle
	answered "$1" && return
	show "-- session $1 is still waiting, and skips: $2"
	return 1
}

tell_outcome() {
	settle "$1"
	if ! answered "$1"; then
		show "-- session $1 is waiting"
	elif [[ ${answer[$1]} != ok ]]; then
		show "   ${detail[$1]}"
	fi
}

# attempt SESSION SQL [BRANCH:VERB] takes any answer, and leaves the statement running if it waits for a lock.
attempt() {
	is_free "$1" "$2" || return 0
	send "$@"
	tell_outcome "$1"
}

# is_true SESSION reports whether its last answer starts with a true value.
is_true() {
	local first
	first=$(head -n 1 "$work/$1.out" | cut -f 1)
	[[ $first && $first != 0 && $first != NULL && $first != "$secret" ]]
}

# passes SESSION SQL TEST... runs a query, and then the test.
passes() {
	feed "$1" "$2"
	reply "$1"
	"${@:3}"
}

# repeat_until SESSION SQL TEST...
repeat_until() {
	connect "$1"
	show "$1> $2 -- until the answer fits"
	within "$patience" passes "$@" || give_up "session $1 has not got that answer in $patience seconds"
}

purged() { ask "$1" 'SHOW ENGINE INNODB STATUS' && grep -aq 'History list length 0[^0-9]' "$work/rows"; }

# Most servers shorten the history list only at every 128th run of purge. The others lack the variable, or ignore it.
wait_purge() {
	local variable=innodb_purge_rseg_truncate_frequency frequency=
	if try "$1" "SELECT @@$variable; SET GLOBAL $variable = 1"; then frequency=$(<"$work/rows"); fi
	within "$patience" purged "$1" || give_up "$1 still has transactions to purge"
	if [[ $frequency ]]; then ask "$1" "SET GLOBAL $variable = $frequency"; fi
}
