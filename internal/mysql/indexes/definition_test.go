package indexes

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/xa"
)

func TestTextInQuotesIsNotPartOfADefinition(t *testing.T) {
	got := parseTable(strings.ReplaceAll(`CREATE TABLE "t(" (
  "a,""" int DEFAULT NULL COMMENT 'it''s, KEY "x" (y)',
  "j" json DEFAULT NULL,
  UNIQUE KEY "u)" ("a,""" DESC,(concat("j",_utf8mb4'\'),'))) COMMENT 'INVISIBLE',
  KEY "m" ((cast(json_extract("j",_utf8mb4'$.x as y') as char(5) array))) /*!80000 INVISIBLE */,
  CONSTRAINT "c" FOREIGN KEY ("a,""") REFERENCES "p" ("id")
) ENGINE=InnoDB COMMENT='PARTITION BY'`, `"`, "`"))

	want := []key{
		{name: "u)", kind: xa.BTreeIndex, distance: "euclidean", parts: []part{
			{sql: "`a,```"},
			{sql: "(concat(`j`,_utf8mb4'\\'),'))", expression: true},
		}},
		{name: "m", kind: xa.MultiValuedIndex, distance: "euclidean", invisible: true, parts: []part{
			{sql: "json_extract(`j`,_utf8mb4'$.x as y')", expression: true, arrayOf: "char"},
		}},
	}
	if diff := cmp.Diff(want, got.keys, cmp.AllowUnexported(key{}, part{})); diff != "" {
		t.Error(diff)
	}
	if got.engine != innoDB || got.partitioned {
		t.Errorf("engine %q, partitioned %t", got.engine, got.partitioned)
	}
}

func TestWhichEnginesMayLoseAnIndexInACrash(t *testing.T) {
	for options, want := range map[string]bool{
		"ENGINE=InnoDB ROW_FORMAT=DYNAMIC": false,
		"ENGINE=MyISAM":                    true,
		"ENGINE=Aria PAGE_CHECKSUM=1":      false,
		"ENGINE=Aria TRANSACTIONAL=0":      true,
	} {
		if got := parseTable("CREATE TABLE `t` (`a` int) " + options).crashUnsafe; got != want {
			t.Errorf("%s: got %t", options, got)
		}
	}
}
