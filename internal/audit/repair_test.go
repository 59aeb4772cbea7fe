package audit_test

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/audit"
	"github.com/xachaos/xachaos/internal/mysql/session"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

var crashes = flag.Int("crashes", 2, "how often TestRepair kills each server")

// TestRepair kills a primary under two-phase load, and feeds the repair to a vendor's client.
func TestRepair(t *testing.T) {
	for _, name := range []string{"mysql-5.7", "mariadb-10.11"} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, name)
			log := filepath.Join(r.dir, "xa.log")
			write(t, log, []byte(`{"presumed_abort": true}`+"\n"))
			var transfers atomic.Int64
			found := map[xa.Kind]int{}
			for crash := range *crashes {
				r.crashUnderLoad(log, &transfers)
				r.catchUp()
				// Live audits and audits of a folder take turns.
				look := func() *audit.Evidence {
					if crash%2 == 1 {
						evidence, err := audit.Live(t.Context(), r.targets(log), "", 1<<30, audit.Options{})
						must(t, err)
						return evidence
					}
					dir := t.TempDir()
					r.saveFolder(dir, "mariadb", "XA RECOVER")
					write(t, filepath.Join(dir, "xa.log"), load(t, log))
					return read(t, dir)
				}
				evidence := look()
				first := evidence.Judge()
				for _, f := range first.Findings {
					found[f.Kind]++
				}
				r.apply(evidence, first)
				r.checkWhole(first)
				if second := look().Judge(); second.Verdict != results.Consistent || len(second.Repairs) > 0 {
					t.Fatalf("the second audit:\n%s\nthe first:\n%s", show(second), show(first))
				}
			}
			t.Logf("%d crashes, repaired: %v", *crashes, found)
			if found[xa.PrepareLoggedNotInEngine] < *crashes {
				t.Error("the branch that each crash is set up to lose was not found")
			}
		})
	}
}

// crashUnderLoad leaves db2 restarted and nothing resolved. Whatever the kill
// itself breaks, one branch that must commit is made to be missing from db2.
func (r *rig) crashUnderLoad(logPath string, transfers *atomic.Int64) {
	const clients, beforeKill = 8, 60
	ctx := r.t.Context()
	log, err := os.OpenFile(logPath, os.O_WRONLY|os.O_APPEND, 0)
	must(r.t, err)
	defer func() { must(r.t, log.Close()) }()
	next := func() (id int, xid xa.XID) {
		id = int(transfers.Add(1))
		return id, xa.NewXID(fmt.Sprintf("\x00\xfe'%d", id))
	}
	decide := func(xid xa.XID) error {
		_, err := fmt.Fprintf(log, `{"gtrid_hex": %q, "decision": "commit"}`+"\n", xid.GtridHex())
		return err
	}

	id, xid := next()
	r.prepare("db1", xid, id, 2*clients, -7)
	r.prepare("db2", xid, id, 2*clients+1, 7)
	must(r.t, decide(xid))
	r.run("db2", "SET sql_log_bin = 0", xa.Rollback.SQL(xid))

	var group sync.WaitGroup
	due, failed := make(chan struct{}), make(chan error, clients)
	killAt := id + beforeKill
	for client := range clients {
		from, err := r.Node("db1").Dial(ctx)
		must(r.t, err)
		to, err := r.Node("db2").Dial(ctx)
		must(r.t, err)
		group.Go(func() {
			var err error
			for err == nil {
				id, xid := next()
				if id == killAt {
					close(due)
				}
				err = from.Run(ctx, append(leg(xid, id, 2*client, -3), xa.Prepare.SQL(xid))...)
				if err == nil {
					err = to.Run(ctx, append(leg(xid, id, 2*client+1, 3), xa.Prepare.SQL(xid))...)
				}
				verb := xa.Rollback
				if err == nil && id%5 != 0 {
					verb = xa.Commit
					err = decide(xid)
				}
				for _, s := range []*session.Session{to, from} {
					if err == nil {
						err = s.Run(ctx, verb.SQL(xid))
					}
				}
			}
			from.Close()
			to.Close()
			failed <- err
			if err := r.Node("db1").Admin(ctx, func(s *session.Session) error { return s.Evict(ctx, from.ID, 0) }); err != nil {
				r.t.Error(err)
			}
		})
	}
	select {
	case <-due:
	case err := <-failed:
		r.t.Errorf("before the kill: %v", err)
	}
	must(r.t, r.Node("db2").Kill())
	group.Wait()
	must(r.t, r.Node("db2").Restart(ctx))
}

// apply runs the files that repair.sql names.
func (r *rig) apply(evidence *audit.Evidence, result *results.Result) {
	out := r.t.TempDir()
	must(r.t, evidence.Write(out, result.Repairs))
	if overview := string(load(r.t, filepath.Join(out, audit.RepairFile))); strings.Contains(overview, "Nothing to run") {
		r.t.Fatalf("with the coordinator's log, all advice must be definite:\n%s", overview)
	}
	for _, run := range r.instructions(out) {
		client := r.client("mariadb", run.node)
		client.Stdin = bytes.NewReader(load(r.t, filepath.Join(out, run.file)))
		output(r.t, client)
	}
}

// checkWhole checks the total, that no branch dangles, and that the replicas run and agree.
func (r *rig) checkWhole(advice *results.Result) {
	r.TakeJournal()
	for _, shard := range r.Shards() {
		shard.Settle(r.t.Context(), xa.Final)
	}
	journal := r.TakeJournal()
	if len(journal.Snapshots) != 4 {
		r.t.Fatalf("observed: %+v", journal)
	}
	var sum int64
	legs := map[uint64]int{}
	for pair := range slices.Chunk(journal.Snapshots, 2) {
		primary, replica := pair[0], pair[1]
		if len(primary.Prepared)+len(replica.Prepared) > 0 || replica.Applier.State != xa.CaughtUp {
			r.t.Errorf("%s holds %v, and its replica %v with the applier %+v", primary.Node, primary.Prepared, replica.Prepared, replica.Applier)
		}
		if diff := cmp.Diff(primary.Accounts, replica.Accounts) + cmp.Diff(primary.Ledger, replica.Ledger); diff != "" {
			r.t.Errorf("%s and its replica differ:\n%s", primary.Node, diff)
		}
		for _, account := range primary.Accounts {
			sum += account.Amount
		}
		for _, entry := range primary.Ledger {
			legs[entry.Transfer]++
		}
	}
	for transfer, count := range legs {
		if count != 2 {
			r.t.Errorf("transfer %d has %d legs", transfer, count)
		}
	}
	if sum != total {
		r.t.Errorf("the total is %d, not %d", sum, total)
	}
	if r.t.Failed() {
		r.t.Fatalf("after this advice:\n%s", show(advice))
	}
}
