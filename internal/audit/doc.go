// Package audit judges a cluster that xachaos did not run, from an evidence
// folder or from its running servers, and says how to repair it.
//
// It has three parts. The files of a part share its name as a prefix, and
// collect.go, index.go and repair.go each open with an overview.
//
//   - collect: [Read] reduces an evidence folder to an [Evidence], which holds only
//     the few transactions that are unsettled. [Live] first fills such a folder
//     from running servers.
//   - index: the Evidence is arranged by server, branch and global transaction,
//     and handed to package checker, which makes the findings.
//   - repair: each finding and each prepared branch gets advice, which
//     [Evidence.Write] turns into SQL. The audit never runs that SQL.
//
// [Evidence.Judge], in judge.go, calls the index, the checker and the repair in turn.
// An Evidence is all that it needs, so a stored one can be judged again without
// the binlogs (stored.go).
//
// A group is the events that a binlog writes as one unit, such as a transaction or an
// XA COMMIT. A completion is the commit or the rollback of a branch. A timeline is the
// groups of one branch on one server, in log order. A hole is a missing piece in the middle
// of a binlog. A server holds a branch if XA RECOVER lists it, and has lost one that it
// logged as prepared, never completed and does not hold.
package audit
