package checker

import "github.com/xachaos/xachaos/xa"

// checkForeign applies the rules for a cluster that xachaos did not drive.
func (j *judge) checkForeign() {}

// excused reports whether an audit's evidence falls short of proving a disagreement.
func (j *judge) excused(*node, branch, xa.Kind) bool { return false }
