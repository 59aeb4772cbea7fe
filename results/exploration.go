package results

// Exploration says what the scripts of explore covered.
type Exploration struct {
	// Combinations counts the distinct combinations of a session's state, a held thread's place, an action and its answer.
	Combinations int `json:"combinations"`
	// Inconclusive counts the plays in which a step or a check could not run. They are not among the result's gaps.
	Inconclusive int    `json:"inconclusive"`
	Areas        []Area `json:"areas"`
}

// Area is one side of the coverage: actions, places, schemas or settings.
type Area struct {
	Name string `json:"name"`
	// Covered says how often each was played.
	Covered map[string]int `json:"covered"`
	// Never lists what explore could have played on this server, and did not.
	Never []string `json:"never,omitempty"`
}
