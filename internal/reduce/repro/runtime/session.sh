# --- Sessions: a client process each, fed through a pipe ---

declare -A id=() pending=() answer=() detail=() broken=()
# told has, by branch, what its client was told: " prepare:ok commit:unknown".
told=()

# feed SESSION SQL [BRANCH:VERB] writes a statement to the client, and notes that its answer is pending.
feed() {
	: >"$work/$1.out"
	: >"$work/$1.err"
	# The second statement marks the end of the first one's answer.
	printf '%s\n' "$2" "//${secret:0:10}" "SELECT '$secret'" "//${secret:0:10}" >&"${pipe[$1.session]}"
	pending[$1]=${3:-0:other}
}

# answered SESSION reports whether its statement has ended, and sets answer to ok, lost or an error number.
answered() {
	[[ ${pending[$1]-} ]] || return 0
	local branch=${pending[$1]%:*} verb=${pending[$1]#*:} complete=
	if grep -aqxF "$secret" "$work/$1.out"; then complete=yes; fi
	if grep -aq '^ERROR 20[0-9][0-9] ' "$work/$1.err"; then # an error of the client: the connection is gone
		complete=yes
		broken[$1]=yes
	fi
	detail[$1]=$(grep -am1 '^ERROR' "$work/$1.err" | sed 's/ at line [0-9]*:/:/')
	if [[ ${detail[$1]} =~ ^ERROR\ (20[0-9][0-9])\  ]]; then
		answer[$1]=lost
	elif [[ -z $complete ]]; then
		dead "${pid[$1.session]}" || return 1
		broken[$1]=yes answer[$1]=lost detail[$1]="the client ended: $(<"$work/$1.err")"
	elif [[ ${detail[$1]} =~ ^ERROR\ ([0-9]+) ]]; then
		answer[$1]=${BASH_REMATCH[1]}
	elif [[ ${detail[$1]} ]]; then
		give_up "the client refused a statement: ${detail[$1]}"
	else
		answer[$1]=ok detail[$1]=ok
	fi
	pending[$1]=
	case $verb:${answer[$1]} in
	start:ok) told[branch]= ;;
	start:* | other:* | *:139[789] | *:1400 | *:1440) ;; # a refusal had no effect
	*:ok) told[branch]+=" $verb:ok" ;;
	*) told[branch]+=" $verb:unknown" ;;
	esac
}

hang_up() {
	end "$1.session"
	close_pipe "$1.session"
	if [[ ${pending[$1]-} ]]; then
		local branch=${pending[$1]%:*} verb=${pending[$1]#*:}
		told[branch]+=" $verb:unknown"
		answer[$1]=lost
	fi
	pending[$1]= id[$1]= broken[$1]=
}

connect() {
	local password=
	within "$patience" answered "$1" || give_up "session $1 still waits for an answer"
	if [[ ${broken[$1]-} ]]; then hang_up "$1"; fi
	if [[ ${id[$1]-} ]]; then return 0; fi
	open_pipe "$1.session"
	client_of "${node_of[$1]}"
	if [[ ${resetting-} ]]; then relay "$1"; fi
	if [[ ${user_of[$1]-} ]]; then
		login+=(--user="${user_of[$1]}")
		password=$secret
	fi
	MYSQL_PWD=$password become "${login[@]}" --default-character-set=utf8mb4 --force --unbuffered --comments --skip-reconnect --delimiter="//${secret:0:10}" \
		<"$work/$1.session.in" >>"$work/$1.out" 2>>"$work/$1.err" &
	pid[$1.session]=$!
	disown
	feed "$1" 'SELECT CONNECTION_ID()'
	within "$patience" answered "$1" && [[ ${answer[$1]} == ok ]] || give_up "session $1 cannot connect: ${detail[$1]}"
	read -r "id[$1]" <"$work/$1.out"
	# This may fail: the user may lack the privilege, or the steps may have dropped the database.
	feed "$1" 'USE test'
	within "$patience" answered "$1" || give_up "session $1 gets no answer to USE"
}

# send SESSION SQL [BRANCH:VERB] does not wait for the answer.
send() {
	connect "$1"
	show "$1> $2"
	feed "$@"
}

# reply SESSION [OUTCOME...] waits for an answer. With no outcome named, it must be ok.
reply() {
	local session=$1 want
	shift
	within "$patience" answered "$session" || give_up "session $session has no answer after $patience seconds"
	[[ ${answer[$session]} == ok ]] || show "   ${detail[$session]}"
	for want in "${@:-ok}"; do
		case $want:${answer[$session]} in any:* | error:[0-9]* | "$want:$want") return ;; esac
	done
	(($#)) || give_up "session $session: ${detail[$session]}"
	wrong_answer "session $session is answered: $*" "${detail[$session]}"
}

sql() { send "$@" && reply "$1"; }

# has_rows SESSION ORDER [ROW...] reports whether the last answer is those rows, and sets want and got. ORDER is cat or sort.
has_rows() {
	local session=$1 order=$2
	shift 2
	want=$( (($# == 0)) || printf '(%s)\n' "$@" | "$order")
	got=$(grep -avxF "$secret" "$work/$session.out" | sed 's/.*/(&)/' | "$order")
	[[ $got == "$want" ]]
}

# rows SESSION ORDER [ROW...] holds the last answer against rows.
rows() {
	local want got
	[[ ${answer[$1]} == ok ]] || return 0
	has_rows "$@" || wrong_answer "session $1 gets ${want:-no rows}" "${got:-no rows}"
}

wrong_answer() {
	[[ $kind == nonconforming ]] || give_up "a step went otherwise than the script says: $1; got $2"
	expected=$1 reproduced "$2"
}

# KILL finds a session for longer than the process list does.
gone() { ! try "$1" "KILL QUERY $2"; }

# disconnect SESSION [quit | close | kill]
disconnect() {
	local node=${node_of[$1]} thread=${id[$1]-} how=${2:-quit}
	[[ $thread ]] || return 0
	answered "$1" || how=kill
	show "-- session $1 ends ($how)"
	case $how in
	quit) close_pipe "$1.session" && within "$patience" dead "${pid[$1.session]}" ;;
	kill) try "$node" "KILL $thread" ;;
	esac
	hang_up "$1"
	[[ -f $work/$node/hold ]] || within "$patience" gone "$node" "$thread" || give_up "$node does not let go of session $1"
}

create_schema() {
	local statement user
	node_of[$1-schema]=$1
	ask "$1" 'CREATE DATABASE test'
	for statement in "${schema[@]}"; do sql "$1-schema" "$statement"; done
	for user in "${user_of[@]}"; do ask "$1" "CREATE USER '$user'@'%' IDENTIFIED BY '$secret'"; done
	for statement in "${grants[@]}"; do sql "$1-schema" "$statement"; done
	disconnect "$1-schema" >/dev/null
}
