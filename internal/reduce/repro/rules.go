package repro

import "github.com/xachaos/xachaos/xa"

// A rule is the shell's test of one branch on one server, after the checker's rule for the kind.
//
// It reads the variables that judge in runtime/judge.sh sets:
//
//	logged   the branch's last statement in the binlog: nothing, prepare, commit or rollback
//	listed   whether XA RECOVER has it: yes or no
//	applied  whether its rows are visible: yes, no or unknown
//	answers  what its client was told, such as " prepare:ok commit:unknown"
type rule struct {
	test string
	// needsRows is set if the test must know which rows are the branch's.
	needsRows bool
}

// notAboutBranches is for the kinds that the runtime sees elsewhere than in a branch.
var notAboutBranches = rule{test: "false"}

var rules = map[xa.Kind]rule{
	xa.CommitLoggedStillPrepared:   {test: `[[ $logged == commit && $listed == yes ]]`},
	xa.RollbackLoggedStillPrepared: {test: `[[ $logged == rollback && $listed == yes ]]`},
	xa.PrepareLoggedNotInEngine:    {test: `[[ $logged == prepare && $listed == no ]]`},
	xa.PreparedNotLogged:           {test: `[[ $logged == nothing && $listed == yes && ${branch_writes[branch]} == true ]] && "$logs_prepares"`},
	xa.CommitLoggedNotInEngine:     {test: `[[ $logged == commit && $listed == no && $applied == no ]]`, needsRows: true},
	xa.CommitNotLogged:             {test: `[[ $logged != commit && $applied == yes ]]`, needsRows: true},
	xa.PreparedLost: {test: `[[ $answers == *prepare:ok* && $answers != *rollback:* && $listed == no && ${branch_writes[branch]} == true ]] &&
		[[ $logged != commit && $logged != rollback ]] && [[ $applied == no || ($applied == unknown && $answers != *commit:*) ]]`},
	xa.CommitLost:      {test: `[[ $answers == *commit:ok* && ($applied == no || $listed == yes) ]]`, needsRows: true},
	xa.IndexMismatch:   notAboutBranches,
	xa.ReplicaDiverged: notAboutBranches,
	xa.ReplicaStopped:  notAboutBranches,
	xa.ServerCrashed:   notAboutBranches,
	xa.ServerHung:      notAboutBranches,
	xa.RestartFailed:   notAboutBranches,
	xa.Nonconforming:   notAboutBranches,
}
