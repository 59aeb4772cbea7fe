package crashpoint

import (
	"encoding/json"
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestParseRejects(t *testing.T) {
	for name, want := range map[string]string{
		"commit.after-binlog-synk": `did you mean "commit.after-binlog-sync"`,
		"":                         "unknown crash point",
		"exit:ha_prepare":          "unknown crash point",
		"entry:":                   "names no function",
		"return:ha_prepare(THD*)":  "leave out the parameters",
	} {
		if _, err := Parse(name); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Parse(%q) = %v, want an error with %q", name, err, want)
		}
	}
}

func TestEveryPlaceParsesTravelsAndIsDocumented(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/crash-points.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, place := range Places() {
		trap, err := Parse(place.Name)
		if err != nil {
			t.Fatal(err)
		}
		var got Trap
		if text, err := json.Marshal(trap); err != nil || json.Unmarshal(text, &got) != nil {
			t.Fatalf("%s does not survive JSON", place.Name)
		}
		if diff := cmp.Diff(trap, got); diff != "" {
			t.Errorf("%s changed in JSON:\n%s", place.Name, diff)
		}
		_, step, _ := strings.Cut(place.Name, ".")
		if text := string(manual); !strings.Contains(text, "`"+step+"`") && !strings.Contains(text, "`"+place.Name+"`") {
			t.Errorf("the manual lacks %s", place.Name)
		}
	}
}

func testImage() *image {
	return &image{path: "mysqld", found: map[string][]uint64{}, functions: []function{
		{"_ZN13MYSQL_BIN_LOG14ordered_commitEP3THDbb", 1},
		{"_ZN13MYSQL_BIN_LOG11open_binlogEPKc", 2},
		{"_ZN13MYSQL_BIN_LOG11open_binlogEPKcm", 3},
		{"_Z11open_binlogPKc", 4},
		{"my_sync", 5},
		{"_ZN3THDD1Ev", 6}, {"_ZN3THDD2Ev", 6},
		{"_ZN3THD4nameB5cxx11Ev", 7},
		{"_Z4manya", 10}, {"_Z4manyb", 11}, {"_Z4manyc", 12}, {"_Z4manyd", 13}, {"_Z4manye", 14},
	}}
}

func TestSymbolLookup(t *testing.T) {
	for name, want := range map[string][]uint64{
		"MYSQL_BIN_LOG::ordered_commit":        {1},
		"MYSQL_BIN_LOG::open_binlog":           {2, 3},
		"_ZN13MYSQL_BIN_LOG11open_binlogEPKcm": {3},
		"open_binlog":                          {4},
		"my_sync":                              {5},
		"THD::~THD":                            {6},
		"THD::name":                            {7},
		"ordered_commit":                       nil,
	} {
		if diff := cmp.Diff(want, testImage().addresses(name)); diff != "" {
			t.Errorf("%s:\n%s", name, diff)
		}
	}
}

func TestPlanTakesTheFirstRouteThatFits(t *testing.T) {
	missing := Route{Needs: []string{"absent"}, Steps: []Step{entry("my_sync")}}
	p, err := testImage().plan(Trap{Routes: []Route{
		missing,
		{Within: "absent", Steps: []Step{entry("my_sync")}},
		{Steps: []Step{entry("absent", "open_binlog")}},
		{Steps: []Step{entry("my_sync")}},
	}})
	if err != nil || !cmp.Equal(p.steps[0].entries, []uint64{4}) {
		t.Errorf("plan = %+v, %v", p, err)
	}
	if _, err := testImage().plan(Trap{Routes: []Route{missing}}); !errors.Is(err, ErrMissing) {
		t.Errorf("no route fits: %v", err)
	}
	if _, err := testImage().plan(anywhere("entry:many", entry("many"))); err == nil || errors.Is(err, ErrMissing) {
		t.Errorf("more overloads than debug registers: %v", err)
	}
}

func TestNegativeSkipIsRefused(t *testing.T) {
	trap := anywhere("entry:my_sync", entry("my_sync"))
	trap.Skip = -1
	if _, err := testImage().plan(trap); err == nil || !strings.Contains(err.Error(), "cannot skip -1") {
		t.Errorf("plan = %v", err)
	}
}
