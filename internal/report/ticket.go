package report

import (
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// WriteTicket writes ticket.md for a kind of finding into a run's directory.
func WriteTicket(dir string, result *results.Result, _ xa.Kind) error { return Publish(dir, result) }
