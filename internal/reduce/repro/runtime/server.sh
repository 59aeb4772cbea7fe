# --- Servers ---

declare -A port=()

is_replica() { [[ ${upstream_of[$1]-} ]]; }

# follows NODE UPSTREAM reports whether the node replicates from the upstream.
follows() { [[ ${upstream_of[$1]-} == "$2" ]]; }

is_followed() { [[ " ${upstream_of[*]-} " == *" $1 "* ]]; }

# server_id NODE prints the node's place in the list of nodes, from 1.
server_id() {
	local i
	for i in "${!nodes[@]}"; do
		if [[ ${nodes[i]} == "$1" ]]; then echo $((i + 1)); fi
	done
}

first_command() {
	local name
	for name; do command -v "$name" && return; done
}

# as_command ARRAY TEXT reads a path, or else a command with arguments.
as_command() {
	if [[ -f $2 ]]; then mapfile -t "$1" <<<"$2"; else read -ra "$1" <<<"$2"; fi
}

# is PRODUCT [OPERATOR VERSION] tests the server, as in: is mysql '>=' 8.0.29
is() {
	local have want i order=0
	[[ $1 == "$product" ]] || return 1
	IFS=. read -ra have <<<"$version"
	IFS=. read -ra want <<<"${3-}"
	for i in "${!want[@]}"; do ((order)) || order=$((10#${have[i]:-0} - 10#${want[i]})); done
	case ${2-} in
	'>=') ((order >= 0)) ;;
	'<') ((order < 0)) ;;
	*) ((order == 0)) ;;
	esac
}

identify() {
	find_server
	choose_dialect
	find_client
	if [[ $debugged ]]; then find_debugger; fi
	find_share
	choose_options
}

# find_server sets server, product, version and series.
find_server() {
	local banner
	as_command server "${MYSQLD:-$(PATH=$PATH:/usr/sbin:/usr/libexec:/usr/local/mysql/bin first_command mariadbd mysqld)}"
	((${#server[@]})) || give_up 'no server found: set MYSQLD to a mysqld or mariadbd'
	banner=$("${server[@]}" --no-defaults --version 2>&1)
	[[ $banner =~ Ver\ (([0-9]+\.[0-9]+)\.[0-9]+).* ]] || give_up "MYSQLD is no server that runs here: $banner"
	show "server: ${BASH_REMATCH[0]}"
	version=${BASH_REMATCH[1]}
	series=${BASH_REMATCH[2]}
	if [[ ${banner#*Ver } == *MariaDB* ]]; then product=mariadb; else product=mysql; fi
}

find_client() {
	local banner
	as_command client "${MYSQL:-$(first_command "$product" mysql mariadb)}"
	((${#client[@]})) || give_up 'no client found: set MYSQL to a mysql or mariadb'
	banner=$("${client[@]}" --no-defaults --version 2>&1) || give_up "MYSQL is no client that runs here: $banner"
	client+=(--no-defaults)
	# From 11.4, MariaDB's client asks for TLS even on a unix socket.
	if [[ $banner == *-MariaDB* ]]; then client+=(--skip-ssl); fi
}

find_debugger() {
	as_command debugger "${GDB:-gdb}"
	"${debugger[@]}" -nx -batch -ex 'python import json' &>/dev/null || give_up 'a crash point needs gdb with Python: install it, or set GDB'
}

# find_share sets basedir, and share to the directory with the server's messages if there is one.
find_share() {
	local dir
	basedir=${BASEDIR-}
	if [[ -z $basedir ]]; then
		basedir=$(dirname "$(readlink -f "$(command -v "${server[-1]}")")")
		case ${basedir##*/} in bin | sbin | libexec | sql | runtime_output_directory) basedir=${basedir%/*} ;; esac
	fi
	if [[ $basedir != /* ]]; then basedir=$PWD/$basedir; fi

	share=
	for dir in "$basedir"/{share/{"$product-$series","$product",mysql,percona-server},share,sql/share}; do
		if [[ -f $dir/english/errmsg.sys ]]; then
			share=$dir
			break
		fi
	done
}

# choose_options sets the options for both making a data directory and starting a server.
choose_options() {
	options=(--no-defaults)
	if [[ $share ]]; then options+=(--basedir="$basedir" --lc-messages-dir="$share"); fi
	if [[ -d $share/charsets ]]; then options+=(--character-sets-dir="$share/charsets"); fi
	if ((EUID == 0)); then options+=(--user=root); fi
	options+=(--innodb-buffer-pool-size=32M --innodb-use-native-aio=OFF --performance-schema=OFF)
	# The servers that have --initialize would also spend time on making TLS certificates.
	if "$has_initialize"; then options+=(--loose-auto-generate-certs=OFF); fi
}

# say translates "master" and "slave" into the server's words.
say() {
	local text=$1 renaming
	for renaming in "${renamings[@]}"; do text=${text//${renaming%=*}/${renaming#*=}}; done
	printf %s "$text"
}

log_of() { grep -av '\[Note\]' "$work/$1/error.log" | tail -n 15; }

# bootstrap_sql prints what mysql_install_db would feed the server.
bootstrap_sql() {
	local part file
	printf '%s\n' 'CREATE DATABASE IF NOT EXISTS mysql;' 'USE mysql;' 'SET @auth_root_socket=NULL;'
	for part in system_tables performance_tables system_tables_data; do
		for file in {"$share","$basedir/scripts"}/{mariadb,mysql}_"$part".sql; do
			if [[ -f $file ]]; then
				cat "$file"
				echo
				break
			fi
		done
	done
	echo "DELETE FROM mysql.user WHERE user = '' OR host <> 'localhost';"
}

initialize() {
	local dir=$work/$1
	local command=("${server[@]}" "${options[@]}" "${version_init_settings[@]}" "${init_settings[@]}")
	command+=(--datadir="$dir/data" --tmpdir="$dir" --secure-file-priv="$dir")
	mkdir -p "$dir/data"
	if "$has_initialize"; then
		"${command[@]}" --initialize-insecure --skip-innodb-doublewrite </dev/null
	else
		[[ $share ]] || give_up "no share directory with the server's SQL files under $basedir: set BASEDIR"
		bootstrap_sql | "${command[@]}" --bootstrap
	fi >>"$dir/error.log" 2>&1 || give_up "cannot make a data directory:"$'\n'"$(log_of "$1")"
	rm -f "$dir/data/auto.cnf" # each copy needs a UUID of its own
}

# client_of NODE sets login to the command of a client that prints bare rows.
client_of() {
	login=("${client[@]}" --protocol=socket --socket="$work/$1/sock" --user=root --connect-timeout="$patience" --batch --skip-column-names --binary-mode)
}

try() {
	client_of "$1"
	"${login[@]}" --default-character-set=binary "${@:3}" <<<"$2" >"$work/rows" 2>"$work/error"
}

# ask NODE SQL leaves the rows in $work/rows. A failed query is never an empty answer.
ask() { try "$@" || give_up "$1: ${2//$secret/...}: $(<"$work/error")"; }

up_or_dead() {
	dead "${pid[$1.launcher]}" && return
	[[ -S $work/$1/sock && -s $work/$1/pid ]] || return
	try "$1" 'DO 0' && return
	[[ $(<"$work/error") == *ERROR\ 20[01][236]* ]] || give_up "the client cannot log in to $1: $(<"$work/error")"
	return 1
}

launch() {
	local dir=$work/$1 i
	local command=("${server[@]}" "${options[@]}" "${version_settings[@]}")
	command+=(--sync-binlog=1 --innodb-flush-log-at-trx-commit=1 --binlog-format=ROW "$(say --log-slave-updates)")
	if [[ $replication == gtid ]]; then command+=("${gtid_settings[@]}"); fi
	if is_replica "$1"; then
		command+=(--relay-log=relay "$(say --skip-slave-start)")
		if [[ $appliers ]]; then command+=("${applier_settings[@]/'{workers}'/$appliers}"); fi
	fi
	command+=("${settings[@]}")
	for ((i = 0; i < ${#node_settings[@]}; i += 2)); do
		if [[ ${node_settings[i]} == "$1" ]]; then command+=("${node_settings[i + 1]}"); fi
	done
	command+=(--datadir="$dir/data" --tmpdir="$dir" --secure-file-priv="$dir" --socket="$dir/sock" --pid-file="$dir/pid")
	command+=(--server-id="$(server_id "$1")" --log-bin=binlog --skip-name-resolve)
	if [[ ${port[$1]-} ]]; then command+=(--bind-address=127.0.0.1 --port="${port[$1]}"); else command+=(--skip-networking); fi

	rm -f "$dir"/{pid,sock,sock.lock}
	if [[ " $debugged " == *" $1 "* ]]; then
		launch_under_gdb "$1" "${command[@]}"
	else
		become "${command[@]}" </dev/null >>"$dir/error.log" 2>&1 &
		pid[$1.launcher]=$!
		disown
	fi

	within $((4 * patience)) up_or_dead "$1" || return 1
	if dead "${pid[$1.launcher]}"; then return 1; fi
	pid[$1]=$(<"$dir/pid")
}

# Only a server that another one follows listens, on a loopback port that it finds free.
start() {
	local attempt
	for attempt in 1 2 3 4 5; do
		if is_followed "$1"; then port[$1]=$((20000 + RANDOM % 10000)); fi
		launch "$1" && return
		end_server "$1"
		((attempt < 5)) && grep -aq 'Address already in use' "$work/$1/error.log" || return 1
	done
}

# The server goes first: the end of gdb would let a held thread go on.
end_server() {
	# A server that is still starting is known only by its pid file.
	if [[ -z ${pid[$1]-} && ${pid[$1.launcher]-} && -s $work/$1/pid ]]; then pid[$1]=$(<"$work/$1/pid"); fi
	end "$1"
	end "$1.launcher"
	end "$1.gdb"
	close_pipe "$1.gdb"
	rm -f "$work/$1/hold"
}

start_again() {
	local session replica
	for session in "${!node_of[@]}"; do
		if [[ ${node_of[$session]} == "$1" ]]; then
			within 2 answered "$session"
			hang_up "$session"
		fi
	done
	if ! launch "$1"; then
		if [[ $kind == restart-failed ]]; then reproduced "$1 did not come back:"$'\n'"$(log_of "$1")"; fi
		give_up "$1 did not come back:"$'\n'"$(log_of "$1")"
	fi
	judge "$1" 'after the restart'
	for replica in "${replicas[@]}"; do
		if [[ $replica == "$1" ]]; then
			ask "$1" "$(say 'START SLAVE')"
		elif follows "$replica" "$1"; then
			ask "$replica" "$(say 'STOP SLAVE IO_THREAD; START SLAVE IO_THREAD')"
		fi
	done
}

crash() {
	notice_crash
	if [[ -f $work/$1/hold ]]; then wait_held "$1"; fi
	end_server "$1"
	show "-- $1 was killed with SIGKILL, and starts again"
	start_again "$1"
}

restart() {
	local process=${pid[$1]} seen
	show "-- $1 shuts down cleanly, and starts again"
	seen=$(wc -l <"$work/$1/error.log")
	kill -TERM "$process"
	within $((2 * patience)) dead "$process" || give_up "$1 does not shut down"
	[[ $(tail -n "+$((seen + 1))" "$work/$1/error.log") == *'Shutdown complete'* ]] || notice_crash
	end_server "$1"
	start_again "$1"
}

rotate() {
	show "-- $1 starts a new binlog file"
	ask "$1" 'FLUSH BINARY LOGS'
}
