package results

// Repair is advice on one prepared branch or finding.
type Repair struct{}
