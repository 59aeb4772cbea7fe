package checker

import (
	"strings"

	"github.com/xachaos/xachaos/xa"
)

const binlogOff = "SET sql_log_bin = 0; "

// remedies say what to do about each kind, with {node} and {xid} to fill in.
var remedies = map[xa.Kind]string{
	xa.CommitLoggedStillPrepared: "Finish it on {node} outside the binlog, as a second commit there stops the replicas: " +
		binlogOff + "XA COMMIT {xid};",
	xa.RollbackLoggedStillPrepared: "Finish it on {node} outside the binlog, as a second rollback there stops the replicas: " +
		binlogOff + "XA ROLLBACK {xid};",
	xa.PrepareLoggedNotInEngine: "On each replica of {node}, run: " + binlogOff + "XA ROLLBACK {xid}; " +
		"If the transaction committed elsewhere, apply this branch's rows again on {node}.",
	xa.PreparedNotLogged: "Replicas never got this branch. Finish it on {node} outside the binlog; if you commit it, copy its rows to the replicas.",
	xa.CommitLoggedNotInEngine: "Replicas have rows that {node} lacks. Apply them on {node} with sql_log_bin = 0, " +
		"or rebuild it from a replica.",
	xa.CommitNotLogged: "{node} has rows that its replicas and binlog backups will never get. Copy them over, or rebuild the replicas.",
	xa.PreparedLost:    "The server broke the promise of XA PREPARE. If the transaction committed elsewhere, apply this branch's rows again on {node}.",
	xa.CommitLost:      "The server broke the promise of COMMIT. If {node} lists the branch again, commit it; else apply its rows again.",
	xa.AtomicityBroken: "Half a transaction is visible. Apply the missing branches, or undo the committed ones.",
	xa.DanglingBranch:  "The branch holds its locks until someone finishes it. Look up its decision, then run XA COMMIT or XA ROLLBACK {xid} on {node}.",
	xa.BalanceMismatch: "Data changed outside any transfer. Make sure that nothing else wrote to the servers, then report it.",
	xa.NotLinearizable: "A client saw a stale or uncommitted balance on {node}. Report it with this round's history.",
	xa.IndexMismatch:   "Queries that use this index give wrong rows on {node}. Finish its prepared branches, then drop the index and create it again.",
	xa.ReplicaDiverged: "Do not fail over to {node}. Rebuild it from its primary.",
	xa.ReplicaStopped:  "Read the error log of {node}. Do not skip the event: that makes the replica diverge.",
	xa.BinlogMalformed: "Replicas and point-in-time recovery may fail at this position. Take a fresh backup of {node}.",
	xa.ServerCrashed:   "Report it with the error log of {node}, which has the stack trace.",
	xa.ServerHung:      "Report it with the process list and the error log of {node}. xachaos killed the server once it had that evidence.",
	xa.RestartFailed:   "Report it with the error log of {node}. A run keeps the first few such data directories in wrecks/.",
	xa.Nonconforming:   "Compare the scenario's expectation with the manual of this version; if they agree, report it.",
}

func advice(f xa.Finding) string {
	text := strings.NewReplacer("{node}", f.Node, "{xid}", f.XID.SQL()).Replace(remedies[f.Kind])
	switch {
	case f.PermittedBy != "":
		return "This loss is permitted by " + f.PermittedBy + ": change that if you cannot afford it. " + text
	case f.Blame == xa.BlameCoordinator:
		return "The coordinator is at fault, not the server. " + lessonOf(f) + text
	case f.Blame == xa.BlameScript:
		return "The script's own doing explains this, so it says nothing against the server. Take that step out to test the server alone."
	default:
		return text
	}
}
