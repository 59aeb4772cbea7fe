# --- Servers ---

declare -A port=()

is_replica() { [[ $1 == *-replica* ]]; }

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
	local banner dir
	as_command server "${MYSQLD:-$(PATH=$PATH:/usr/sbin:/usr/libexec:/usr/local/mysql/bin first_command mariadbd mysqld)}"
	((${#server[@]})) || give_up 'no server found: set MYSQLD to a mysqld or mariadbd'
	banner=$("${server[@]}" --no-defaults --version 2>&1)
	[[ $banner =~ Ver\ (([0-9]+\.[0-9]+)\.[0-9]+).* ]] || give_up "MYSQLD is no server that runs here: $banner"
	show "server: ${BASH_REMATCH[0]}"
	version=${BASH_REMATCH[1]} product=mysql
	local series=${BASH_REMATCH[2]}
	[[ ${banner#*Ver } != *MariaDB* ]] || product=mariadb

	as_command client "${MYSQL:-$(first_command "$product" mysql mariadb)}"
	((${#client[@]})) || give_up 'no client found: set MYSQL to a mysql or mariadb'
	banner=$("${client[@]}" --no-defaults --version 2>&1) || give_up "MYSQL is no client that runs here: $banner"
	client+=(--no-defaults)
	[[ $banner != *-MariaDB* ]] || client+=(--skip-ssl) # from 11.4 it asks for TLS even on a unix socket
	if [[ $debugged ]]; then
		as_command debugger "${GDB:-gdb}"
		"${debugger[@]}" -nx -batch -ex 'python import json' &>/dev/null || give_up 'a crash point needs gdb with Python: install it, or set GDB'
	fi

	basedir=${BASEDIR-} share=
	if [[ -z $basedir ]]; then
		basedir=$(dirname "$(readlink -f "$(command -v "${server[-1]}")")")
		case ${basedir##*/} in bin | sbin | libexec | sql | runtime_output_directory) basedir=${basedir%/*} ;; esac
	fi
	[[ $basedir == /* ]] || basedir=$PWD/$basedir
	for dir in "$basedir"/{share/{"$product-$series","$product",mysql,percona-server},share,sql/share}; do
		[[ $share || ! -f $dir/english/errmsg.sys ]] || share=$dir
	done
	options=(--no-defaults)
	[[ -z $share ]] || options+=(--basedir="$basedir" --lc-messages-dir="$share")
	[[ ! -d $share/charsets ]] || options+=(--character-sets-dir="$share/charsets")
	((EUID != 0)) || options+=(--user=root)
	options+=(--innodb-buffer-pool-size=32M --innodb-use-native-aio=OFF --performance-schema=OFF)
	! is mysql '>=' 5.7 || options+=(--loose-auto-generate-certs=OFF)
	if is mysql '>=' 8; then options+=(--loose-innodb-redo-log-capacity=16M --loose-mysqlx=OFF); else options+=(--innodb-log-file-size=16M); fi
}

# say translates replication's words for MySQL 8.2 and later.
say() {
	local text=$1
	if is mysql '>=' 8.2; then
		text=${text//CHANGE MASTER/CHANGE REPLICATION SOURCE} text=${text//MASTER/SOURCE} text=${text//Master/Source}
		text=${text//SLAVE/REPLICA} text=${text//Slave/Replica} text=${text//slave/replica}
	fi
	printf %s "$text"
}

log_of() { grep -av '\[Note\]' "$work/$1/error.log" | tail -n 15; }

initialize() {
	local dir=$work/$1 part file
	local command=("${server[@]}" "${options[@]}" "${shaping[@]}" --datadir="$dir/data" --tmpdir="$dir" --secure-file-priv="$dir")
	mkdir -p "$dir/data"
	if is mysql '>=' 5.7; then
		"${command[@]}" --initialize-insecure --skip-innodb-doublewrite </dev/null
	else
		[[ $share ]] || give_up "no share directory with the server's SQL files under $basedir: set BASEDIR"
		{
			echo 'CREATE DATABASE IF NOT EXISTS mysql;' && echo 'USE mysql;' && echo 'SET @auth_root_socket=NULL;'
			for part in system_tables performance_tables system_tables_data; do
				for file in {"$share","$basedir/scripts"}/{mariadb,mysql}_"$part".sql; do
					[[ ! -f $file ]] || { cat "$file" && echo && break; }
				done
			done
			echo "DELETE FROM mysql.user WHERE user = '' OR host <> 'localhost';"
		} | "${command[@]}" --bootstrap
	fi >>"$dir/error.log" 2>&1 || give_up "cannot make a data directory:"$'\n'"$(log_of "$1")"
	rm -f "$dir/data/auto.cnf" # each copy needs a UUID of its own
}

# client_of NODE sets login to the command of a client that prints bare rows.
client_of() {
	login=("${client[@]}" --protocol=socket --socket="$work/$1/sock" --user=root --batch --skip-column-names --binary-mode)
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
	local dir=$work/$1 number=1 node command_end
	for node in "${nodes[@]}"; do [[ $node == "$1" ]] && break || ((number++)); done
	local command=("${server[@]}" "${options[@]}" --sync-binlog=1 --innodb-flush-log-at-trx-commit=1 --binlog-format=ROW)
	[[ $product == mariadb || $replication == position ]] || command+=(--gtid-mode=ON --enforce-gtid-consistency=ON)
	is mysql '>=' 8 || command+=(--log-slave-updates)
	if is_replica "$1"; then
		command+=(--relay-log=relay --relay-log-recovery=ON "$(say --skip-slave-start)")
		! is mysql '<' 8 || command+=(--master-info-repository=TABLE --relay-log-info-repository=TABLE)
		if [[ $appliers && $product == mariadb ]]; then
			command+=(--slave-parallel-threads="$appliers")
		elif [[ $appliers ]]; then
			read -ra command_end <<<"$(say "--slave-parallel-workers=$appliers --loose-slave-parallel-type=LOGICAL_CLOCK --loose-slave-preserve-commit-order=ON")"
			command+=("${command_end[@]}")
		fi
	fi
	command+=("${settings[@]}" --datadir="$dir/data" --tmpdir="$dir" --secure-file-priv="$dir" --socket="$dir/sock" --pid-file="$dir/pid")
	command+=(--server-id="$number" --log-bin=binlog --skip-name-resolve)
	if [[ ${port[$1]-} ]]; then command+=(--bind-address=127.0.0.1 --port="${port[$1]}"); else command+=(--skip-networking); fi
	rm -f "$dir"/{pid,sock,sock.lock}
	if [[ " $debugged " == *" $1 "* ]]; then
		launch_under_gdb "$1" "${command[@]}"
	else
		become "${command[@]}" </dev/null >>"$dir/error.log" 2>&1 &
		pid[$1.launcher]=$!
		disown
	fi
	within $((4 * patience)) up_or_dead "$1" && ! dead "${pid[$1.launcher]}" && pid[$1]=$(<"$dir/pid")
}

# Only a primary with replicas listens, on a loopback port that it finds free.
start() {
	local attempt
	for attempt in 1 2 3 4 5; do
		((${#replicas[@]} == 0)) || is_replica "$1" || port[$1]=$((20000 + RANDOM % 10000))
		launch "$1" && return
		end_server "$1"
		((attempt < 5)) && grep -aq 'Address already in use' "$work/$1/error.log" || return 1
	done
}

# The server goes first: the end of gdb would let a held thread go on.
end_server() {
	[[ ${pid[$1]-} || -z ${pid[$1.launcher]-} || ! -s $work/$1/pid ]] || pid[$1]=$(<"$work/$1/pid")
	end "$1"
	end "$1.launcher"
	end "$1.gdb"
	close_pipe "$1.gdb"
	rm -f "$work/$1/hold"
}

start_again() {
	local session replica
	for session in "${!node_of[@]}"; do
		[[ ${node_of[$session]} != "$1" ]] || { within 2 answered "$session"; hang_up "$session"; }
	done
	if ! launch "$1"; then
		[[ $kind != restart-failed ]] || reproduced "$1 did not come back:"$'\n'"$(log_of "$1")"
		give_up "$1 did not come back:"$'\n'"$(log_of "$1")"
	fi
	judge "$1" 'after the restart'
	for replica in "${replicas[@]}"; do
		if [[ $replica == "$1" ]]; then
			ask "$1" "$(say 'START SLAVE')"
		elif [[ $replica == "$1"-* ]]; then
			ask "$replica" "$(say 'STOP SLAVE IO_THREAD; START SLAVE IO_THREAD')"
		fi
	done
}

crash() {
	notice_crash
	[[ ! -f $work/$1/hold ]] || wait_held "$1"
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
