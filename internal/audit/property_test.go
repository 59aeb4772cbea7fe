package audit_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/xachaos/xachaos/internal/audit"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

// naming is how a manager builds the XID of a transaction's branch on a shard, and what its log calls the transaction.
type naming struct {
	manager string
	name    func(number int) string
	branch  func(name string, shard int) xa.XID
}

func suffixed(format string) func(string, int) xa.XID {
	return func(name string, shard int) xa.XID { return xa.NewXID(name + fmt.Sprintf(format, shard+1)) }
}

func numbered(format string) func(int) string {
	return func(number int) string { return fmt.Sprintf(format, number) }
}

var namings = []naming{
	{"plain", numbered("order-%d"), func(name string, _ int) xa.XID { return xa.NewXID(name) }},
	{"plain", numbered("\x00'\n%d"), func(name string, shard int) xa.XID {
		return xa.XID{Gtrid: name, Bqual: fmt.Sprint("q", shard), FormatID: 7}
	}},
	{"dtm", numbered("gid%d"), suffixed("-%02d")},
	{"seata-go", numbered("10.0.0.1:8091:123456789%d"), suffixed("-55%d")},
	{"dble", numbered("Dble_Server.1.%d"), suffixed(".db%d")},
	{"spider", numbered("a%d"), func(name string, _ int) xa.XID { return xa.XID{Gtrid: name, Bqual: "1", FormatID: 1} }},
	{"", numbered("job%d"), suffixed("/shard%d")}, // a manager that the audit does not know
}

// trueTransaction is what really happened to a transaction.
type trueTransaction struct {
	name    string
	commit  bool
	decided bool // its decision is in the log
	rogue   bool // a branch has ended against that
	ended   bool // a branch has ended as decided
	xids    [2]xa.XID
	lost    [2]bool
}

// world is two shards with a replica each, and some transactions.
type world struct {
	transactions        []*trueTransaction
	primaries, replicas [2]*history
	options             audit.Options
}

func drawWorld(t *rapid.T) *world {
	n := rapid.SampledFrom(namings).Draw(t, "naming")
	w := &world{options: audit.Options{DespiteLaterWrites: rapid.Bool().Draw(t, "despite")}}
	if rapid.Bool().Draw(t, "named") {
		w.options.Manager = n.manager
	}
	for shard := range w.primaries {
		w.primaries[shard] = &history{id: uint32(10 + shard)}
	}

	for number := range rapid.IntRange(1, 3).Draw(t, "transactions") {
		x := &trueTransaction{name: n.name(number + 1), commit: rapid.Bool().Draw(t, "commit"), decided: rapid.Bool().Draw(t, "decided")}
		w.transactions = append(w.transactions, x)
		for shard, primary := range w.primaries {
			x.xids[shard] = n.branch(x.name, shard)
			x.drawBranch(t, primary, shard)
		}
	}
	for shard, primary := range w.primaries {
		if rapid.IntRange(0, 4).Draw(t, "crash") > 0 {
			primary.entries = append(primary.entries, crash)
		}
		if rapid.IntRange(0, 3).Draw(t, "later write") == 0 {
			primary.log(xa.Prepare, xa.NewXID(fmt.Sprint("later", shard)))
			primary.log(xa.Commit, xa.NewXID(fmt.Sprint("later", shard)))
		}
		w.replicas[shard] = replicaOf(primary, rapid.SampledFrom([]int{0, 0, 0, 1, 2}).Draw(t, "lag"))
	}
	return w
}

func (x *trueTransaction) drawBranch(t *rapid.T, primary *history, shard int) {
	xid := x.xids[shard]
	end := map[bool]xa.Verb{true: xa.Commit, false: xa.Rollback}
	state := rapid.SampledFrom([]string{"prepared", "prepared", "ended", "ended", "lost", "lost", "stuck", "unlogged", "rogue"}).Draw(t, "state")
	if state != "unlogged" {
		primary.log(xa.Prepare, xid)
	}
	switch state {
	case "ended", "stuck":
		primary.log(end[x.commit], xid)
		x.ended = true
	case "rogue":
		primary.log(end[!x.commit], xid)
		x.rogue = true
	case "lost":
		x.lost[shard] = true
	}
	if state == "prepared" || state == "stuck" || state == "unlogged" {
		primary.holds = append(primary.holds, xid)
	}
}

// replicaOf returns a replica that lacks the last few groups.
func replicaOf(primary *history, lag int) *history {
	groups := slices.DeleteFunc(slices.Clone(primary.entries), func(e entry) bool { return e == crash })
	replica := &history{id: primary.id + 10, author: primary.id, entries: groups[:max(0, len(groups)-lag)]}
	for _, e := range replica.entries {
		replica.holds = slices.DeleteFunc(replica.holds, func(xid xa.XID) bool { return xid == e.xid })
		if e.verb == xa.Prepare {
			replica.holds = append(replica.holds, e.xid)
		}
	}
	return replica
}

// save writes the world as an evidence folder, and then spoils that as people do. It reports whether it did.
func (w *world) save(tb testing.TB, t *rapid.T, dir string) (spoiled bool) {
	tb.Helper()
	for shard := range w.primaries {
		name := fmt.Sprint("db", shard)
		w.primaries[shard].save(tb, filepath.Join(dir, name))
		w.replicas[shard].save(tb, filepath.Join(dir, name, name+"-replica"))
	}

	log := ""
	unloggedCommit := slices.ContainsFunc(w.transactions, func(x *trueTransaction) bool { return x.commit && !x.decided })
	if !unloggedCommit && rapid.Bool().Draw(t, "presumes abort") {
		log = presumeAbort
	}
	for _, x := range w.transactions {
		if x.decided {
			log += decision(xa.NewXID(x.name), map[bool]string{true: "commit", false: "rollback"}[x.commit], false)
		}
	}
	write(tb, filepath.Join(dir, "xa.log"), []byte(log))

	path := func(file string) string { return filepath.Join(dir, file) }
	switch rapid.IntRange(-8, 6).Draw(t, "mistake") {
	case 1:
		must(tb, os.Remove(path("db1/xa-recover.txt")))
	case 2:
		must(tb, os.Remove(path("db1/db1-replica/"+rapid.SampledFrom([]string{"xa-recover.txt", "binlog.000001"}).Draw(t, "file"))))
	case 3:
		if len(w.replicas[1].entries) == 0 {
			return false // nothing would tell it from an idle shard
		}
		must(tb, os.Rename(path("db1/db1-replica"), path("db1-replica")))
	case 4:
		size := len(load(tb, path("db1/binlog.000001")))
		must(tb, os.Truncate(path("db1/binlog.000001"), int64(rapid.IntRange(0, size).Draw(t, "size"))))
	case 5: // the replica in place of its primary
		must(tb, os.Rename(path("db1/db1-replica"), path("copy")))
		must(tb, os.RemoveAll(path("db1")))
		must(tb, os.Rename(path("copy"), path("db1-replica")))
	case 6: // only the last file
		must(tb, os.Remove(path("db1/binlog.000001")))
	default:
		return false
	}
	return true
}

// TestNoAdviceDoesHarm audits made-up incidents from their files, and holds the advice against what really happened.
//
//	go test ./internal/audit -run NoAdviceDoesHarm -rapid.checks 20000 -v
func TestNoAdviceDoesHarm(t *testing.T) {
	root := t.TempDir()
	seen := map[string]int{}
	rapid.Check(t, func(rt *rapid.T) {
		dir, out := filepath.Join(root, "incident"), filepath.Join(root, "out")
		must(t, os.RemoveAll(dir))
		must(t, os.RemoveAll(out))
		must(t, os.Mkdir(out, 0o755))
		w := drawWorld(rt)
		spoiled := w.save(t, rt, dir)

		evidence, err := audit.Read(t.Context(), dir, w.options)
		must(t, err)
		result := evidence.Judge()
		must(t, evidence.Write(out, result.Repairs))
		files := runnable(rt, out)

		for _, x := range w.transactions {
			repairs := slices.DeleteFunc(slices.Clone(result.Repairs), func(r results.Repair) bool { return !slices.Contains(x.xids[:], r.XID) })
			problem := x.wrongWay(repairs, spoiled) + filesDiffer(repairs, files) + w.leftOver(x, repairs)
			if problem != "" {
				rt.Fatalf("%q: %s\n%s", x.name, problem, show(result))
			}
			for _, r := range repairs {
				seen[fmt.Sprintf("%s, %d steps", r.Action, len(r.Steps))]++
			}
		}
	})
	t.Logf("advice: %v", seen)
	if seen["commit, 1 steps"] == 0 || seen["rollback, 1 steps"] == 0 || seen["commit, 0 steps"] == 0 {
		t.Error("the incidents were too tame")
	}
}

// wrongWay finds advice against the decision in the log. If the evidence is whole, it also finds advice against a commit that a branch has made.
func (x *trueTransaction) wrongWay(repairs []results.Repair, spoiled bool) string {
	for _, r := range repairs {
		against := (r.Action == results.Commit && !x.commit) || (r.Action == results.RollBack && x.commit)
		hasCommitted := x.commit && !x.rogue && !spoiled && x.ended
		if against && (x.decided || hasCommitted) {
			return fmt.Sprintf("%s on %s goes the wrong way. ", r.Action, r.Node)
		}
	}
	return ""
}

// filesDiffer finds a step that is not in its file, and a branch without steps that some file would finish.
func filesDiffer(repairs []results.Repair, files map[string][]string) string {
	for _, r := range repairs {
		for _, step := range r.Steps {
			text := strings.Join(files[step.File], "")
			missing := slices.ContainsFunc(step.SQL, func(statement string) bool { return !strings.Contains(text, statement) })
			if missing || (step.Replay != nil && !strings.Contains(text, "BINLOG '")) {
				return fmt.Sprintf("%s lacks a step. ", step.File)
			}
		}
		for _, step := range r.IfCommit {
			if step.Replay != nil && files[step.Replay.File] != nil {
				return fmt.Sprintf("%s can be run. ", step.Replay.File)
			}
		}
	}

	hasSteps := func(xid xa.XID) bool {
		return slices.ContainsFunc(repairs, func(r results.Repair) bool { return r.XID == xid && len(r.Steps) > 0 })
	}
	for name, lines := range files {
		for _, r := range repairs {
			if !hasSteps(r.XID) && strings.Contains(strings.Join(lines, ""), r.XID.SQL()) {
				return fmt.Sprintf("%s finishes a branch that has no steps. ", name)
			}
		}
	}
	return ""
}

// leftOver carries out a transaction's steps on each shard that has any, and says what is wrong once replication has caught up.
func (w *world) leftOver(x *trueTransaction, repairs []results.Repair) string {
	for shard, xid := range x.xids {
		primary := fmt.Sprint("db", shard)
		steps := map[string]results.RepairStep{}
		commits := false
		for _, r := range repairs {
			for _, step := range r.Steps {
				if r.XID == xid && strings.HasPrefix(step.Node, primary) {
					steps[step.Node] = step
					commits = r.Action == results.Commit
				}
			}
		}
		if len(steps) == 0 {
			continue
		}

		onPrimary, primaryActs := steps[primary]
		onReplica, replicaActs := steps[primary+"-replica"]
		logsCompletion := len(onPrimary.SQL) == 1
		caughtUp := replicaOf(w.primaries[shard], 0)
		replicaGetsIt := slices.Contains(caughtUp.holds, xid)
		gotPrepare := slices.Contains(w.primaries[shard].entries, entry{verb: xa.Prepare, xid: xid})
		switch {
		case slices.Contains(w.primaries[shard].holds, xid) && !primaryActs:
			return primary + " keeps the branch. "
		case replicaGetsIt && !logsCompletion && !replicaActs:
			return primary + "'s replica keeps the branch. "
		case logsCompletion && (!replicaGetsIt || replicaActs):
			return primary + " logs a completion that stops its replica. "
		case replicaActs && len(onReplica.SQL) == 1:
			return primary + "'s replica gets an errant transaction. "
		case commits && x.lost[shard] && onPrimary.Replay == nil:
			return primary + " does not get the rows. "
		case commits && !gotPrepare:
			return primary + "'s replica does not get the rows. "
		}
	}
	return w.partlyRepaired(x, repairs)
}

// partlyRepaired finds steps for one branch of a transaction, where the audit knows of another and has none for it.
func (w *world) partlyRepaired(x *trueTransaction, repairs []results.Repair) string {
	hasSteps := slices.ContainsFunc(repairs, func(r results.Repair) bool { return len(r.Steps) > 0 })
	isStuck := slices.ContainsFunc(repairs, func(r results.Repair) bool { return r.Action == results.CannotTell || r.Withheld != "" })
	groupingIsKnown := x.xids[0].Gtrid == x.xids[1].Gtrid || w.options.Manager != ""
	if hasSteps && isStuck && groupingIsKnown {
		return "only a part of it has steps. "
	}
	return ""
}
