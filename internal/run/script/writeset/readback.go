package writeset

// Missing returns how the committed rows fall short of a transaction's writes, given how they
// changed at its commit. look is the one after the commit.
func (w Writes) Missing(committed Change, look Look) Rows {
	missing := Rows{}
	for name, written := range w.Sure {
		seen, compared := committed[name]
		_, exists := look[name]
		switch {
		case compared && seen.Layout == written.Layout:
			for row, count := range written.Rows {
				missing.add(Rows{row: seen.Rows[row] - count}, 1)
			}
		case (!exists || changesCount(written.Rows)) && len(committed) == len(look) && w.accountsFor(committed):
			// The table was dropped or redefined under the transaction, and its rows turned up nowhere.
			missing.add(written.Rows, -1)
		}

		// A row that the transaction removed is rightly absent, even if a DROP or a TRUNCATE came first.
		now := look[name]
		readsAlike := now.Layout == written.Layout || len(now.Committed) == 0
		for row := range written.Rows {
			if readsAlike && missing[row] > 0 && now.Committed[row] == 0 {
				delete(missing, row)
			}
		}
	}
	return missing
}

// accountsFor reports whether each table that changed at a commit is one that the transaction wrote to, as it is now.
func (w Writes) accountsFor(committed Change) bool {
	for name, seen := range committed {
		if len(seen.Rows) > 0 && w.Sure[name].Layout != seen.Layout {
			return false
		}
	}
	return true
}

// changesCount reports whether a change adds or removes rows on balance, which shows whatever becomes of the columns.
func changesCount(change Rows) bool {
	balance := 0
	for _, count := range change {
		balance += count
	}
	return balance != 0
}
