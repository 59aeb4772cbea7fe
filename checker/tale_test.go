package checker_test

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/xachaos/xachaos/checker"
	"github.com/xachaos/xachaos/xa"
)

// side is what one server's witnesses say of a transfer. A "|" in sent and in binlog is the restart.
type side struct {
	sent      string // such as "prepare:ok commit:unknown | commit:ok"
	binlog    string // such as "prepare | commit"
	restarted string // the engine after the restart: "prepared", "rows" or ""
	final     string
}

// tale is one transfer of 10 from db1 to db2, or within db2 if db1 is nil. db2 is killed and restarted.
type tale struct {
	outcome xa.Outcome
	decided bool
	db1     *side
	db2     side
	replica *side // of db2; nil for one that mirrors its binlog
}

var (
	committed  = &side{sent: "prepare:ok commit:ok", binlog: "prepare commit", final: "rows"}
	rolledBack = &side{sent: "prepare:ok rollback:ok", binlog: "prepare rollback"}
)

const (
	killedAt    = 1000 * time.Second
	restartedAt = 2000 * time.Second
	endedAt     = 3000 * time.Second
	deposit     = 100
)

func xidOf(transfer int) xa.XID { return xa.NewXID(fmt.Sprintf("t%d", transfer)) }

// tell builds a round in which each tale has accounts of its own.
func tell(tales ...tale) *xa.Round {
	r := &xa.Round{
		Number: 1, End: endedAt, Bank: &xa.Bank{Deposit: deposit, Prefix: "t"}, Recovered: true, Binlogs: map[string]xa.Binlog{"db1": {}},
		Shards: []xa.Shard{
			{Name: "db1", Primary: "db1", LogsPrepares: true},
			{Name: "db2", Primary: "db2", Replicas: []string{"db2-replica"}, LogsPrepares: true},
		},
		Faults: []xa.Fault{{Name: "kill", Node: "db2", At: killedAt, Landed: true}},
	}
	end := xa.Position{File: "binlog.000003"}
	r.Snapshots = []xa.Snapshot{
		{Node: "db1", Stage: xa.Opening}, {Node: "db2", Stage: xa.Opening},
		{Node: "db2", Stage: xa.Restarted, At: restartedAt, BinlogEnd: xa.Position{File: "binlog.000002"}},
		{Node: "db1", Stage: xa.Final, At: endedAt, BinlogEnd: end}, {Node: "db2", Stage: xa.Final, At: endedAt, BinlogEnd: end},
		{Node: "db2-replica", Stage: xa.Final, At: endedAt, BinlogEnd: end, Applier: &xa.Applier{State: xa.CaughtUp}},
	}
	for i, t := range tales {
		op := xa.Op{ID: uint64(i + 1), Type: xa.Transfer, XID: xidOf(i + 1), Start: time.Second, End: killedAt, Outcome: t.outcome}
		op.Legs = []xa.Leg{{Shard: "db1", Account: 2 * i, Amount: -10}, {Shard: "db2", Account: 2*i + 1, Amount: 10}}
		for leg := range op.Legs {
			op.Legs[leg].Seen = &xa.Balance{Amount: deposit}
		}
		if t.db1 == nil {
			op.Legs[0].Shard = "db2"
		} else {
			testify(r, op, "db1", *t.db1)
		}
		testify(r, op, "db2", t.db2)
		if t.replica == nil {
			t.replica = mirror(t.db2)
		}
		testify(r, op, "db2-replica", *t.replica)
		r.Ops = append(r.Ops, op)
		if t.decided {
			r.Decisions = append(r.Decisions, xa.Decision{Gtrid: op.XID.Gtrid, Commit: true})
		}
	}
	for node, binlog := range r.Binlogs {
		slices.SortStableFunc(binlog.Groups, func(a, b xa.Group) int { return a.At.Compare(b.At) })
		for i := range binlog.Groups {
			binlog.Groups[i].GTID = xa.GTID{Source: "0", Sequence: uint64(i + 1)}
		}
		binlog.Files = []xa.BinlogFile{{Name: "binlog.000001"}, {Name: "binlog.000002"}}
		r.Binlogs[node] = binlog
	}
	return r
}

// mirror returns a replica that has applied a binlog.
func mirror(primary side) *side {
	verbs := strings.Fields(strings.ReplaceAll(primary.binlog, "|", ""))
	replica := &side{binlog: strings.Join(verbs, " ")}
	if len(verbs) > 0 {
		replica.final = map[string]string{"prepare": "prepared", "commit": "rows", "one-phase": "rows", "local-commit": "rows"}[verbs[len(verbs)-1]]
	}
	return replica
}

func testify(r *xa.Round, op xa.Op, node string, s side) {
	shard := strings.TrimSuffix(node, "-replica")
	at := 2 * time.Second
	for word := range strings.FieldsSeq(s.sent) {
		at += time.Second
		if word == "|" {
			at += restartedAt
			continue
		}
		verb, outcome, _ := strings.Cut(word, ":")
		r.Steps = append(r.Steps, xa.Step{Shard: shard, XID: op.XID, Verb: xa.Verb(verb), Sent: at, Done: at + 1, Outcome: xa.Outcome(outcome)})
	}
	binlog, file := r.Binlogs[node], "binlog.000001"
	for word := range strings.FieldsSeq(s.binlog) {
		if word == "|" {
			file = "binlog.000002"
			continue
		}
		group := xa.Group{Verb: xa.Verb(word), XID: op.XID, At: xa.Position{File: file, Offset: int64(100 * (len(binlog.Groups) + 1))}}
		if group.Verb != xa.Commit && group.Verb != xa.Rollback {
			group.Changes = []xa.Change{{Table: xa.LedgerTable, After: xa.Row{fmt.Sprint(op.ID), "0", "0"}}}
		}
		if group.Verb == xa.LocalCommit {
			group.XID = xa.XID{}
		}
		binlog.Groups = append(binlog.Groups, group)
	}
	r.Binlogs[node] = binlog
	for i := range r.Snapshots {
		if snapshot := &r.Snapshots[i]; snapshot.Node == node {
			show(snapshot, op, shard, map[xa.Stage]string{xa.Restarted: s.restarted, xa.Final: s.final}[snapshot.Stage])
		}
	}
}

func show(snapshot *xa.Snapshot, op xa.Op, shard, state string) {
	if state == "prepared" {
		snapshot.Prepared = append(snapshot.Prepared, op.XID)
	}
	for _, leg := range op.Legs {
		if leg.Shard != shard {
			continue
		}
		account := xa.Account{ID: leg.Account, Balance: xa.Balance{Amount: deposit}}
		if state == "rows" {
			account.Balance = xa.Balance{Amount: deposit + leg.Amount, Version: 1}
			snapshot.Ledger = append(snapshot.Ledger, xa.Entry{Transfer: op.ID, Account: leg.Account, Amount: leg.Amount})
		}
		snapshot.Accounts = append(snapshot.Accounts, account)
	}
}

func finalOf(r *xa.Round, node string) *xa.Snapshot {
	return &r.Snapshots[slices.IndexFunc(r.Snapshots, func(s xa.Snapshot) bool { return s.Node == node && s.Stage == xa.Final })]
}

func editBinlog(r *xa.Round, node string, edit func(*xa.Binlog)) {
	binlog := r.Binlogs[node]
	edit(&binlog)
	r.Binlogs[node] = binlog
}

// outline gives each finding as "kind node <- consequence, ...", then each gap as "gap check node".
func outline(report checker.Report) []string {
	var lines []string
	for _, f := range report.Findings {
		var consequences []string
		for _, c := range f.Consequences {
			consequences = append(consequences, string(c.Kind))
		}
		line := fmt.Sprintf("%s %s", f.Kind, f.Node)
		if f.Blame != xa.BlameServer {
			line += " (" + string(f.Blame) + ")"
		}
		if len(consequences) > 0 {
			line += " <- " + strings.Join(slices.Compact(consequences), ", ")
		}
		lines = append(lines, line)
	}
	for _, gap := range report.Gaps {
		lines = append(lines, fmt.Sprintf("gap %s %s", gap.Check, gap.Node))
	}
	return lines
}
