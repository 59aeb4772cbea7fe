package checker

// checkForeign applies the rules for a cluster that xachaos did not drive.
func (j *judge) checkForeign() {}
