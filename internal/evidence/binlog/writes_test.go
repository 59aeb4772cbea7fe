package binlog_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/evidence/binlog"
	"github.com/xachaos/xachaos/xa"
)

func TestTheTablesOfStatements(t *testing.T) {
	for sql, want := range map[string]string{
		"UPDATE d.t SET a = 1":                         "[d.t]",
		"/* app */ insert ignore into `a``b` . `c d`":  "[a`b.c d]",
		"DELETE LOW_PRIORITY FROM from_here WHERE 1":   "[.from_here]",
		"REPLACE\nd.é VALUES (1)":                      "[d.é]",
		"LOAD DATA INFILE 'f' INTO TABLE `d`.`loaded`": "[d.loaded]",
		"SELECT d.writes()":                            "[]",
	} {
		file := build(t, anonymous, statement(xa.Start, "a"), query(sql), statement(xa.End, "a"), prepare("a"))
		at := xa.Position{File: "bin", Offset: int64(boundaries(file)[1])}
		all, err := binlog.Describe(bytes.NewReader(file), binlog.Binary, "bin", []xa.Position{at})
		if got := all[at]; err != nil || fmt.Sprint(got.Tables) != want || !got.Uncounted {
			t.Errorf("%s: got %+v, %v", sql, got, err)
		}
	}
}

// The files have compressed transactions and compressed events too.
func TestDescribeAndSpansAgreeWithAWholeReading(t *testing.T) {
	for _, file := range []string{"mysql-5.7/bin.000001", "mysql-9/bin.000002", "mariadb-11/bin.000002"} {
		data := load(t, "testdata/"+file)
		groups := scanBytes(t, data).Groups
		prepares := 0
		for i, g := range groups[:len(groups)-1] {
			if g.Verb != xa.Prepare {
				continue
			}
			prepares++
			all, err := binlog.Describe(bytes.NewReader(data), binlog.Binary, g.At.File, []xa.Position{g.At})
			must(t, err)
			writes := all[g.At]
			unnamed := slices.ContainsFunc(g.Changes, func(c xa.Change) bool { return !slices.Contains(writes.Tables, c.Table) })
			if !writes.Uncounted && (writes.Rows != int64(len(g.Changes)) || unnamed) {
				t.Errorf("%s, %s: %+v for %d changes", file, g.XID, writes, len(g.Changes))
			}

			var got []xa.XID
			span := binlog.Span{From: g.At.Offset, To: groups[i+1].At.Offset}
			must(t, binlog.SurveySpans(bytes.NewReader(data), g.At.File, []binlog.Span{span}, func(g *xa.Group, _ binlog.Origin) { got = append(got, g.XID) }))
			if diff := cmp.Diff([]xa.XID{g.XID}, got); diff != "" {
				t.Errorf("%s:\n%s", file, diff)
			}
		}
		if prepares == 0 {
			t.Errorf("%s has no prepare", file)
		}
	}
}
