# --- Read-back: a commit must change the rows that other sessions see, if its branch has written ---

wrote= rows_before_commit=

# rows_at NODE ISOLATION prints a checksum of the tables. It fails while a statement is running, which might change or lock them.
rows_at() {
	local session
	for session in "${!pending[@]}"; do [[ -z ${pending[$session]} ]] || return 1; done
	[[ ! -f $work/$1/hold ]] || return 1
	print_tables "$1" "SET SESSION TRANSACTION ISOLATION LEVEL $2;" | cksum
}

# note_writes BRANCH sees whether there are uncommitted rows. No other transaction of these steps writes any.
note_writes() {
	local node=${branch_node[$1]} latest committed
	settle
	latest=$(rows_at "$node" 'READ UNCOMMITTED') && committed=$(rows_at "$node" 'READ COMMITTED') || return 0
	if [[ $latest != "$committed" ]]; then wrote=yes; fi
}

before_commit() {
	note_writes "$1"
	rows_before_commit=$(rows_at "${branch_node[$1]}" 'READ COMMITTED')
}

after_commit() {
	[[ $wrote && $rows_before_commit && ${told[$1]-} == *commit:ok ]] || return 0
	wrote= # a second commit has nothing left to show
	[[ $(rows_at "${branch_node[$1]}" 'READ COMMITTED') == "$rows_before_commit" ]] || return 0
	observe "${branch_node[$1]}" 'after the commit'
	reproduced "${branch_name[$1]} had written rows, and its acknowledged commit has changed none"
}
