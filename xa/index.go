package xa

// IndexType says how an index is searched.
type IndexType string

// The index types. Unique, prefix, descending and functional indexes are B-trees.
const (
	BTreeIndex       IndexType = "btree"
	HashIndex        IndexType = "hash"
	MultiValuedIndex IndexType = "multi-valued"
	FulltextIndex    IndexType = "fulltext"
	SpatialIndex     IndexType = "spatial"
	VectorIndex      IndexType = "vector"
)

// Index is the outcome of reading a table through one of its indexes.
// The index agrees with its table if Difference and Unread are both empty.
type Index struct {
	Table string    `json:"table"` // "database.table"
	Name  string    `json:"name"`
	Type  IndexType `json:"type"`
	// CrashUnsafe marks a storage engine that does not promise whole indexes after a crash, such as MyISAM.
	CrashUnsafe bool `json:"crash_unsafe,omitempty"`
	// Difference is the first search for which the index and the table gave other rows.
	Difference *IndexDifference `json:"difference,omitempty"`
	// Unread says why the index could not be compared with its table.
	Unread string `json:"unread,omitempty"`
}

// IndexDifference is a pair of queries that must give the same rows, in any order, and did not.
type IndexDifference struct {
	// Setup holds the statements that the session ran first.
	Setup   []string `json:"setup,omitempty"`
	ByIndex string   `json:"by_index"`
	ByTable string   `json:"by_table"`
	// Missing holds the first few rows that only ByTable gave, and Extra those that only ByIndex gave.
	Missing []Row `json:"missing,omitempty"`
	Extra   []Row `json:"extra,omitempty"`
	// IndexRows and TableRows count all rows of each query.
	IndexRows int `json:"index_rows"`
	TableRows int `json:"table_rows"`
	// Error is the answer to ByIndex, if the server said that the index is corrupt.
	Error string `json:"error,omitempty"`
}
