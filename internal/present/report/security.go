package report

import (
	"slices"

	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/internal/mysql/sqltext"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

// securityChannels is from each vendor's security policy.
var securityChannels = map[string]string{
	"mysql":   "Oracle's is secalert_us@oracle.com.",
	"mariadb": "MariaDB's is named in its policy: https://mariadb.org/about/#security-policy",
}

// clientFaults are those that a client can bring about by itself.
var clientFaults = []string{faultname.KillSession, faultname.KillCoordinator, faultname.DropReply}

// security warns if an ordinary account can crash the server in this way.
func (t *ticket) security() {
	isCrash := t.finding.Kind == xa.ServerCrashed ||
		slices.ContainsFunc(t.finding.Consequences, func(c xa.Consequence) bool { return c.Kind == xa.ServerCrashed })
	if !isCrash || t.finding.Blame != xa.BlameServer || t.source.audit || !t.needsNoPrivilege() {
		return
	}
	t.paragraph("**Do not file this in a public tracker.** It is a crash, and nothing that led to it takes more than an ordinary " +
		"account with rights to its own tables. It belongs in the vendor's security channel. " + securityChannels[t.run.Server.Product])
}

func (t *ticket) needsNoPrivilege() bool {
	s := t.ownScript()
	if t.shrunk != nil {
		s = t.shrunk.Scenario
	}
	if s == nil || !s.IsScript() {
		return t.finding.Fault == nil || slices.Contains(clientFaults, t.finding.Fault.Name)
	}
	for _, c := range s.Plays() {
		if slices.ContainsFunc(c.Steps, needsPrivilege) {
			return false
		}
	}
	return true
}

// needsPrivilege reports whether a step takes an administrator. A hold does not: it only fixes a timing that luck can give too.
func needsPrivilege(step scenario.Step) bool {
	if step.Fault != "" && !slices.Contains(clientFaults, step.Fault.Spec().Name) {
		return true
	}
	return slices.ContainsFunc(step.Statements(), func(statement string) bool { return isAdministrative(sqltext.Split(statement)) })
}

// isAdministrative errs towards false: a needless warning costs less than a published exploit.
// KILL is not among them, since an account may kill its own sessions.
func isAdministrative(words sqltext.Words) bool {
	if words.StartsWith("SET") {
		return words.Has("GLOBAL", "PERSIST", "PERSIST_ONLY", "SQL_LOG_BIN", "GTID_NEXT", "PSEUDO_SLAVE_MODE", "PSEUDO_REPLICA_MODE")
	}
	return words.StartsWith("FLUSH", "PURGE", "RESET", "INSTALL", "UNINSTALL", "SHUTDOWN", "RESTART", "BINLOG", "CHANGE", "STOP",
		"START SLAVE", "START REPLICA", "START GROUP_REPLICATION", "BACKUP", "LOCK INSTANCE", "ALTER INSTANCE", "CLONE", "GRANT", "CREATE USER")
}
