package results

import "github.com/xachaos/xachaos/xa"

// Stats counts what a run did.
type Stats struct {
	// Committed, Failed and Unknown count transfers by what their clients were told.
	// Failed includes the deliberate rollbacks. In a script, Committed counts acknowledged commits.
	Committed    int64 `json:"committed"`
	Failed       int64 `json:"failed"`
	Unknown      int64 `json:"unknown"`
	Reads        int64 `json:"reads"`
	FaultsLanded int   `json:"faults_landed"`
	FaultsMissed int   `json:"faults_missed"`
	Rounds       int   `json:"rounds"`
	// Plays counts the scripts that were played. In explore, it leaves out the replays of a finding.
	Plays int `json:"plays"`
	// RoundsPruned counts the clean rounds whose evidence was dropped to stay within the disk budget.
	RoundsPruned int `json:"rounds_pruned,omitempty"`
	// Seconds is the whole run. SetupSeconds and RebuildSeconds are the parts spent building the cluster and broken shards.
	Seconds        float64 `json:"seconds"`
	SetupSeconds   float64 `json:"setup_seconds"`
	RebuildSeconds float64 `json:"rebuild_seconds"`
}

// Add adds other to s.
func (s *Stats) Add(other Stats) {
	s.Committed += other.Committed
	s.Failed += other.Failed
	s.Unknown += other.Unknown
	s.Reads += other.Reads
	s.FaultsLanded += other.FaultsLanded
	s.FaultsMissed += other.FaultsMissed
	s.Rounds += other.Rounds
	s.Plays += other.Plays
	s.RoundsPruned += other.RoundsPruned
	s.Seconds += other.Seconds
	s.SetupSeconds += other.SetupSeconds
	s.RebuildSeconds += other.RebuildSeconds
}

// FaultCount says how one fault fared.
type FaultCount struct {
	Name   string `json:"name"`
	Landed int    `json:"landed"`
	Missed int    `json:"missed"`
	// Phases counts, for each phase, the landings that met a branch in it.
	Phases map[xa.Phase]int `json:"phases,omitempty"`
}
