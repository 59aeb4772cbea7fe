# --- An index against its table ---

# compare_index NODE ends the script if by_index and by_table give other rows there.
compare_index() {
	ask "$1" "$by_table"
	sort "$work/rows" >"$work/by_table"
	if ! try "$1" "$by_index"; then
		grep -qE '^ERROR (126|1032|1034|1194|1712) ' "$work/error" || give_up "$1: $(<"$work/error")"
		reproduced "$1 says that the index is corrupt: $(<"$work/error")"
	fi
	sort "$work/rows" >"$work/by_index"
	show '' "== $1: an index against its table"
	list "${by_table##*; }" "$work/by_table"
	list "${by_index##*; }" "$work/by_index"
	[[ $(od -An -v -tx1 "$work/by_index") == "$(od -An -v -tx1 "$work/by_table")" ]] || reproduced "on $1, the index gives other rows than its table"
}
