package audit_test

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/xachaos/xachaos/internal/audit"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/results"
	"github.com/xachaos/xachaos/xa"
)

func ended(verb xa.Verb, xid xa.XID) history {
	return history{entries: []entry{{verb: xa.Prepare, xid: xid}, {verb: verb, xid: xid}}}
}

func holding(xid xa.XID) history {
	return history{entries: []entry{{verb: xa.Prepare, xid: xid}}, holds: []xa.XID{xid}}
}

func losing(xid xa.XID) history {
	return history{entries: []entry{{verb: xa.Prepare, xid: xid}, crash}}
}

func (h history) then(next history, late uint32) history {
	for _, e := range next.entries {
		e.late = late
		h.entries = append(h.entries, e)
	}
	h.holds = next.holds
	return h
}

func auditOf(t *testing.T, db1, db2 history, log string, options audit.Options) *results.Result {
	t.Helper()
	dir := t.TempDir()
	db1.id, db2.id = 1, 2
	db1.save(t, filepath.Join(dir, "db1"))
	db2.save(t, filepath.Join(dir, "db2"))
	if log != "" {
		write(t, filepath.Join(dir, "xa.log"), []byte(log))
	}
	evidence, err := audit.Read(t.Context(), dir, options)
	must(t, err)

	// What is stored must give the same advice.
	result := evidence.Judge()
	out := t.TempDir()
	must(t, evidence.Write(out, result.Repairs))
	stored, err := audit.Judge(out)
	must(t, err)
	if show(stored) != show(result) {
		t.Errorf("stored:\n%s\nfresh:\n%s", show(stored), show(result))
	}
	return result
}

func TestOtherManagers(t *testing.T) {
	id := xa.NewXID
	commitOf := func(name string) string { return decision(id(name), "commit", false) }
	spider := xa.XID{Gtrid: "1f", Bqual: "a", FormatID: 1}
	counted := func(bqual string) xa.XID { return xa.XID{Gtrid: "job", Bqual: bqual, FormatID: 9} }
	const seataGo, dble = "10.0.0.1:8091:2612341069705662465", "Dble_Server.one.7"
	checkpoint := flinkXID(2, 0)
	dtm, plain := audit.Options{Manager: "DTM"}, audit.Options{Manager: "plain"}

	for name, c := range map[string]struct {
		db1, db2 history
		log      string
		options  audit.Options
		want     string // the findings, and then the actions
	}{
		"DTM, guessed from its log":  {db2: holding(id("g-02")), log: presumeAbort + commitOf("g"), want: "[] cannot-tell"},
		"DTM, guessed from a branch": {db1: ended(xa.Commit, id("g-01")), db2: holding(id("g-02")), log: presumeAbort, want: "[] cannot-tell"},
		"DTM, named":                 {db2: holding(id("g-02")), log: presumeAbort + commitOf("g"), options: dtm, want: "[] commit"},
		"DTM, named by its log":      {db2: holding(id("g-0102")), log: `{"manager": "dtm"}` + "\n" + commitOf("g"), want: "[] commit"},
		"DTM, with a log of gtrids":  {db2: holding(id("g-02")), log: presumeAbort + commitOf("g-02"), options: dtm, want: "[] commit"},
		"DTM, split": {
			db1: ended(xa.Commit, id("g-01")), db2: ended(xa.Rollback, id("g-02")), log: commitOf("g"), options: dtm,
			want: "[atomicity-broken db2 g-02] cannot-tell",
		},
		"not DTM, as its log has whole gtrids": {
			db1: ended(xa.Commit, id("t-01")), db2: holding(id("t-02")), log: presumeAbort + commitOf("t-01"), want: "[] rollback",
		},
		"not DTM, and not split": {db1: ended(xa.Commit, id("t-01")), db2: ended(xa.Rollback, id("t-02")), want: "[]"},

		"seata-go": {db1: ended(xa.Commit, id(seataGo+"-11")), db2: holding(id(seataGo + "-12")), log: presumeAbort, want: "[] commit"},
		"dble":     {db1: ended(xa.Commit, id(dble+".a")), db2: holding(id(dble + ".b.2")), log: presumeAbort, want: "[] commit"},
		"an unknown manager": {
			db1: ended(xa.Commit, id("a@7")), db2: losing(id("b@7")), want: "[prepare-logged-not-in-engine db2 b@7] cannot-tell",
		},
		"an unknown manager, with its rule": {
			db1: ended(xa.Commit, id("a@7")), db2: holding(id("b@7")), options: audit.Options{Pattern: `@(\d+)$`}, want: "[] commit",
		},

		"Flink":                 {db1: ended(xa.Commit, flinkXID(1, 0)).then(holding(checkpoint), 0), log: presumeAbort, want: "[] cannot-tell"},
		"Flink, and not split":  {db1: ended(xa.Commit, flinkXID(1, 0)), db2: ended(xa.Rollback, checkpoint), want: "[]"},
		"Flink, by gtrid alone": {db1: holding(checkpoint), log: commitOf(checkpoint.Gtrid), want: "[] cannot-tell"},
		"Flink, with a decision": {
			db1: holding(checkpoint), want: "[] commit",
			log: fmt.Sprintf(`{"gtrid_hex": "%x", "bqual_hex": "%x", "decision": "commit"}`, checkpoint.Gtrid, checkpoint.Bqual),
		},
		"like Flink":                   {db1: ended(xa.Commit, counted("one")).then(holding(counted("two")), 0), want: "[] cannot-tell"},
		"like Flink, and not split":    {db1: ended(xa.Commit, counted("one")).then(ended(xa.Rollback, counted("two")), 0), want: "[]"},
		"like Flink, on another shard": {db1: ended(xa.Commit, counted("one")), db2: history{}.then(holding(counted("two")), 3600), want: "[] cannot-tell"},
		"two branches of one":          {db1: ended(xa.Commit, counted("one")), db2: history{}.then(holding(counted("two")), 5), want: "[] commit"},

		"Spider":                  {db1: ended(xa.Commit, spider), db2: holding(spider), want: "[] cannot-tell"},
		"Spider, and not split":   {db1: ended(xa.Commit, spider), db2: ended(xa.Rollback, spider), want: "[]"},
		"Spider, with a decision": {db2: holding(spider), log: commitOf("1f"), want: "[] commit"},
		"not Spider":              {db1: ended(xa.Commit, spider), db2: holding(spider), options: plain, want: "[] commit"},
	} {
		result := auditOf(t, c.db1, c.db2, c.log, c.options)
		got := fmt.Sprint(causes(result))
		for _, r := range result.Repairs {
			got += " " + string(r.Action)
		}
		if got != c.want {
			t.Errorf("%s: got %s, want %s:\n%s", name, got, c.want, show(result))
		}
	}
}

func TestTheLogsOfAtomikosAndBitronixAreFound(t *testing.T) {
	atomikos := xa.XID{Gtrid: "node1179781849209200001", Bqual: "node11", FormatID: 0x41544f4d}
	committing := xa.XID{Gtrid: "node1\x00\x00\x00\x00\x00\x13\x3d\xfa\x00\x00\x00\x03", Bqual: "b", FormatID: 0x42746e78}
	dir := t.TempDir()
	db1 := history{id: 1, holds: []xa.XID{atomikos, committing}}
	db1.log(xa.Prepare, atomikos)
	db1.log(xa.Prepare, committing)
	db1.save(t, filepath.Join(dir, "db1"))
	write(t, filepath.Join(dir, "tmlog3.log"), []byte(atomikos.Gtrid+"|COMMITTING|1797818494142|node1|\n"))
	write(t, filepath.Join(dir, "tmlog.lck"), []byte("locked"))
	write(t, filepath.Join(dir, "btm1.tlog"), load(t, "../evidence/decisionlog/testdata/btm1.tlog"))

	var got []string
	for _, r := range read(t, dir).Judge().Repairs {
		got = append(got, fmt.Sprintf("%s %s, %s", r.Action, r.Manager, r.Transaction))
	}
	const want = "commit bitronix, transaction 6E6F6465310000000000133DFA00000003 (server node1, number 3); " +
		"commit atomikos, transaction node1179781849209200001"
	if strings.Join(got, "; ") != want {
		t.Errorf("got %q", got)
	}
}

func TestBadRulesAreRefused(t *testing.T) {
	for want, options := range map[string]audit.Options{
		`"dtm"`:         {Manager: "dmt"},
		"needs a group": {Pattern: "^a"},
		"missing":       {Pattern: "(a"},
		"not both":      {Manager: "dtm", Pattern: "(a)"},
	} {
		if _, err := audit.Read(t.Context(), "testdata/mysql-9", options); !badinput.Is(err) || !strings.Contains(err.Error(), strings.Trim(want, `"`)) {
			t.Errorf("%+v: got %v, want %s", options, err, want)
		}
	}
}
