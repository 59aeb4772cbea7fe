package cluster

import (
	"github.com/xachaos/xachaos/xa"
)

// Journal is what the cluster has seen since it was last asked.
type Journal struct {
	Snapshots []xa.Snapshot
	Incidents []xa.Incident
	Gaps      []xa.Gap
}

// TakeJournal returns the journal, in time order, and starts a new one.
func (c *Cluster) TakeJournal() Journal {
	c.mu.Lock()
	defer c.mu.Unlock()
	journal := c.journal
	c.journal = Journal{}
	return journal
}

// noteSnapshot reads the clock under the lock, which keeps the snapshots in time order.
func (c *Cluster) noteSnapshot(snapshot xa.Snapshot) {
	c.mu.Lock()
	defer c.mu.Unlock()
	snapshot.At = c.config.Clock()
	c.journal.Snapshots = append(c.journal.Snapshots, snapshot)
}

func (c *Cluster) noteIncident(incident xa.Incident) {
	c.mu.Lock()
	defer c.mu.Unlock()
	incident.At = c.config.Clock()
	c.journal.Incidents = append(c.journal.Incidents, incident)
}

func (c *Cluster) noteGap(check, node string, reason error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.journal.Gaps = append(c.journal.Gaps, xa.Gap{Check: check, Node: node, Reason: reason.Error()})
}
