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
	within "$patience" answered "$1" || give_up "session $1 still waits for an answer"
	if [[ ${broken[$1]-} ]]; then hang_up "$1"; fi
	if [[ ${id[$1]-} ]]; then return 0; fi
	open_pipe "$1.session"
	client_of "${node_of[$1]}"
	become "${login[@]}" --default-character-set=utf8mb4 --force --unbuffered --comments --skip-reconnect --delimiter="//${secret:0:10}" \
		--database=test <"$work/$1.session.in" >>"$work/$1.out" 2>>"$work/$1.err" &
	pid[$1.session]=$!
	disown
	feed "$1" 'SELECT CONNECTION_ID()'
	within "$patience" answered "$1" && [[ ${answer[$1]} == ok ]] || give_up "session $1 cannot connect: ${detail[$1]}"
	read -r "id[$1]" <"$work/$1.out"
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

# rows SESSION ORDER [ROW...] holds the last answer against rows. ORDER is cat or sort.
rows() {
	local session=$1 order=$2 want got
	shift 2
	[[ ${answer[$session]} == ok ]] || return 0
	want=$( (($# == 0)) || printf '(%s)\n' "$@" | "$order")
	got=$(grep -avxF "$secret" "$work/$session.out" | sed 's/.*/(&)/' | "$order")
	[[ $got == "$want" ]] || wrong_answer "session $session gets ${want:-no rows}" "${got:-no rows}"
}

wrong_answer() {
	[[ $kind == nonconforming ]] || give_up "a step went otherwise than the script says: $1; got $2"
	expected=$1 reproduced "$2"
}

wait_briefly() { within 1 answered "$1" || show "-- session $1 is still waiting"; }

# counts NODE QUERY reports whether "TABLE WHERE ..." has a row in information_schema.
counts() { ask "$1" "SELECT COUNT(*) FROM information_schema.$2" && [[ $(<"$work/rows") != 0 ]]; }

# InnoDB refreshes its transaction table only after 0.1 s of quiet.
blocked() {
	sleep 0.15
	if answered "$1"; then give_up "session $1 did not block"; fi
	counts "${node_of[$1]}" "innodb_trx WHERE trx_mysql_thread_id = ${id[$1]} AND trx_state = 'LOCK WAIT'"
}

wait_blocked() { within "$patience" blocked "$1" || give_up "session $1 did not block"; }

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
	local statement
	node_of[$1-schema]=$1
	ask "$1" 'CREATE DATABASE test'
	for statement in "${schema[@]}"; do sql "$1-schema" "$statement"; done
	disconnect "$1-schema" >/dev/null
}
