package repro

import "github.com/xachaos/xachaos/xa"

// expectations says what a correct server does, for each kind.
var expectations = map[xa.Kind]string{
	xa.CommitLoggedStillPrepared:   "a branch whose commit is in the binlog is committed, and XA RECOVER does not list it",
	xa.RollbackLoggedStillPrepared: "a branch whose XA ROLLBACK is in the binlog is rolled back, and XA RECOVER does not list it",
	xa.PrepareLoggedNotInEngine:    "XA RECOVER lists a branch that the binlog has prepared and not completed",
	xa.PreparedNotLogged:           "the binlog has the XA PREPARE of each branch that XA RECOVER lists",
	xa.CommitLoggedNotInEngine:     "the tables have the rows of each commit in the binlog",
	xa.CommitNotLogged:             "the binlog has the commit of all rows in the tables",
	xa.PreparedLost:                "XA RECOVER lists a branch from its acknowledged XA PREPARE until someone completes it",
	xa.CommitLost:                  "the tables have the rows of an acknowledged commit",
	xa.AtomicityBroken:             "each branch ends as it was told to",
	xa.DanglingBranch:              "no branch stays prepared once it has been completed",
	xa.BalanceMismatch:             "the balances add up",
	xa.NotLinearizable:             "reads and writes fit one order",
	xa.IndexMismatch:               "a query gives the same rows through an index as from the table",
	xa.ReplicaDiverged:             "a replica that has caught up has its primary's rows and prepared branches",
	xa.ReplicaStopped:              "the replica applies all that its primary logged",
	xa.BinlogMalformed:             "the binlog has whole groups, unbroken GTIDs, and one completion for each prepare",
	xa.ServerCrashed:               "the server keeps running",
	xa.ServerHung:                  "the server answers, and a statement ends unless it waits for a lock that someone holds",
	xa.RestartFailed:               "the server starts again",
	xa.Nonconforming:               "each statement gets the answer that its step names",
}

// Expected says in one clause what a server without a kind of finding does. The kind's Meaning is the opposite.
func Expected(kind xa.Kind) string { return expectations[kind] }
