if ((BASH_VERSINFO[0] * 100 + BASH_VERSINFO[1] < 404)); then
	echo 'could not run: this script needs bash 4.4 or later' >&2
	exit 2
fi
set -u -o pipefail
export LC_ALL=C
patience=${PATIENCE:-30}
declare -A pid=() pipe=()
work=

# show prints lines as text, whatever bytes they hold.
show() { printf '%s\n' "$@" | cat -v; }

give_up() {
	notice_crash
	notice_hang
	show "could not run: $*" >&2
	exit 2
}

reproduced() {
	show '' "expected: $expected" "actual:   $1" "REPRODUCED: $kind"
	exit 1
}

# within SECONDS COMMAND... waits until the command succeeds.
within() {
	local deadline=$((SECONDS + $1))
	shift
	until "$@"; do
		((SECONDS <= deadline)) || return 1
		sleep 0.02
	done
}

# A zombie has let go of its files once its other threads are gone.
dead() { ! kill -0 "$1" 2>/dev/null || [[ $(cat "/proc/$1/status" 2>/dev/null) == *State:?Z*Threads:?1[!0-9]* ]]; }

# end NAME kills a process that this script started.
end() {
	local process=${pid[$1]-}
	[[ $process ]] || return 0
	dead "$process" || kill -KILL "$process" 2>/dev/null
	within "$patience" dead "$process"
	unset "pid[$1]"
}

open_pipe() {
	local fd
	rm -f "$work/$1.in"
	mkfifo "$work/$1.in" || give_up "cannot make a pipe in $work"
	exec {fd}<>"$work/$1.in"
	pipe[$1]=$fd
}

close_pipe() {
	local fd=${pipe[$1]-}
	if [[ $fd ]]; then exec {fd}>&-; fi
	unset "pipe[$1]"
}

# become COMMAND... replaces a subshell. A pipe that it kept open would never end.
become() {
	local name
	for name in "${!pipe[@]}"; do close_pipe "$name"; done
	exec "$@"
}

clean_up() {
	local name
	trap '' INT TERM HUP PIPE
	for name in "${nodes[@]}"; do end_server "$name"; done
	for name in "${!pid[@]}"; do end "$name"; done
	if [[ ${KEEP-} ]]; then show "the servers' files are in $work"; else rm -rf "$work"; fi
}

main() {
	local node parent=${TMPDIR:-/tmp}
	identify
	[[ $parent == /* && ${#parent} -lt 60 ]] || parent=/tmp # a socket's path must be short
	work=$(mktemp -d "$parent/xa.XXXXXX") || give_up "cannot make a directory in $parent"
	trap clean_up EXIT
	trap 'exit 2' INT TERM HUP PIPE
	secret=$(od -An -N12 -tx1 /dev/urandom | tr -d ' \n')
	initialize "${nodes[0]}"
	for node in "${nodes[@]:1}"; do cp -R "$work/${nodes[0]}" "$work/$node" || give_up "cannot copy the data directory"; done
	for node in "${nodes[@]}"; do
		start "$node" || give_up "$node did not start:"$'\n'"$(log_of "$node")"
	done
	for node in "${nodes[@]}"; do
		if is_replica "$node"; then follow "$node"; else create_schema "$node"; fi
	done
	if ((${#replicas[@]} > 0)); then wait_replicas; fi
	for node in "${nodes[@]}"; do remember "$node"; done
	steps
	finish
}
