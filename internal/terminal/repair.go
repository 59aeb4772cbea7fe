package terminal

import "github.com/xachaos/xachaos/results"

func (p *page) repairs(_ []results.Repair) {}
