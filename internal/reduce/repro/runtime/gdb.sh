# --- Crash points: gdb stops one thread of the stock binary, and the others run on ---

# gdb takes the place of the server's parent, so Yama lets it attach.
launch_under_gdb() {
	local node=$1 dir=$work/$1
	shift
	printf %s "$gdb_script" >"$work/hold.py"
	rm -f "$dir/launcher"
	open_pipe "$node.gdb"
	(
		become "$@" </dev/null >>"$dir/error.log" 2>&1 &
		echo $! >"$dir/launcher"
		STATE=$dir/hold become "${debugger[@]}" -q -nx -readnever -x "$work/hold.py" <"$work/$node.gdb.in" >>"$dir/gdb.log" 2>&1
	) &
	pid[$node.gdb]=$!
	disown
	within "$patience" test -s "$dir/launcher" || give_up "cannot start $node"
	pid[$node.launcher]=$(<"$dir/launcher")
}

# hold_is NODE STATE... reports whether gdb has come to one of the states.
hold_is() {
	local node=$1 state
	shift
	state=$(<"$work/$node/hold")
	if [[ $state == failed:* ]]; then give_up "gdb on $node $state"; fi
	if dead "${pid[$node.gdb]}"; then give_up "gdb ended:"$'\n'"$(tail -n 5 "$work/$node/gdb.log")"; fi
	[[ " $* " == *" $state "* ]]
}

# arm NODE PLACE stops the next thread that comes to the place. With PLACE#N, it stops the Nth.
arm() {
	local i skip
	if [[ -f $work/$1/hold ]]; then release "$1"; fi
	for i in "${!places[@]}"; do
		if [[ ${places[i]} == "$2" ]]; then
			printf %s "${routes[i]}" >"$work/$1/hold.routes"
			skip=${skips[i]}
		fi
	done
	echo arming >"$work/$1/hold"
	echo "python arm(${pid[$1]}, $skip)" >&"${pipe[$1.gdb]}"
	within $((2 * patience)) hold_is "$1" armed held || give_up "gdb does not attach to $1"
	show "-- gdb waits on $1 at $2"
}

held_or_past() { hold_is "$1" held || { [[ $2 ]] && answered "$2"; }; }

wait_held() {
	within "$patience" held_or_past "$1" "${2-}"
	hold_is "$1" held || give_up "no thread of $1 came to the crash point"
}

# hold SESSION PLACE SQL [BRANCH:VERB] sends a statement, and returns once it is stopped at the place.
hold() {
	local session=$1 place=$2 node=${node_of[$1]}
	shift 2
	connect "$session"
	arm "$node" "$place"
	send "$session" "$@"
	wait_held "$node" "$session"
	show "-- the thread of session $session is held there"
}

# attempt_hold SESSION PLACE SQL [BRANCH:VERB] is attempt under a hold, which is dropped if the statement does not come there.
attempt_hold() {
	local session=$1 place=$2 node=${node_of[$1]}
	shift 2
	if [[ -f $work/$node/hold ]]; then # a server has room for one hold
		attempt "$session" "$@"
		return
	fi
	is_free "$session" "$1" || return 0
	connect "$session"
	arm "$node" "$place"
	send "$session" "$@"
	within 5 held_or_past "$node" "$session"
	if hold_is "$node" held; then
		show "-- the thread of session $session is held there"
		return
	fi
	show "-- the thread of session $session has not come there"
	detach "$node"
	tell_outcome "$session"
}

release() {
	[[ -f $work/$1/hold ]] || return 0
	wait_held "$1"
	show "-- the held thread of $1 goes on"
	detach "$1"
}

detach() {
	echo 'python release()' >&"${pipe[$1.gdb]}"
	within "$patience" hold_is "$1" released || give_up "gdb does not let go of $1"
	rm "$work/$1/hold"
}
