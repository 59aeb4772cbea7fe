package scenario_test

import (
	"bytes"
	"encoding/json"
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v4"
	"golang.org/x/text/encoding/unicode"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/xa"
)

var update = flag.Bool("update", false, "rewrite the published JSON Schema")

const schemaFile = "../../docs/scenario.schema.json"

var sameMeaning = cmp.Options{cmpopts.IgnoreTypes(scenario.Position{}), cmpopts.IgnoreFields(scenario.Scenario{}, "Source"), cmpopts.EquateEmpty()}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestBuiltinsAreCompleteAndSurviveBeingSaved(t *testing.T) {
	for _, builtin := range scenario.Builtins() {
		if builtin.Description == "" {
			t.Errorf("%s has no description", builtin.Name)
		}
		s, _ := scenario.Builtin(strings.ToUpper(builtin.Name))
		for _, member := range must(s.Members()) {
			if err := member.Complete(); err != nil {
				t.Error(err)
			}
			if diff := cmp.Diff(member, must(scenario.Parse("saved", must(member.YAML()))), sameMeaning); diff != "" {
				t.Errorf("%s changes when saved:\n%s", member.Name, diff)
			}
		}
	}
}

// Each file uses keys of format 1, which every later release must read.
func TestFormat1StillLoads(t *testing.T) {
	paths := must(filepath.Glob("testdata/format1/*.yaml"))
	for _, path := range paths {
		for _, member := range must(must(scenario.Load(path)).Members()) {
			if err := member.Complete(); err != nil {
				t.Error(err)
			}
		}
	}
	if len(paths) < 3 {
		t.Errorf("only %d fixtures", len(paths))
	}
}

func TestHoweverAFileIsSaved(t *testing.T) {
	text := string(must(os.ReadFile("testdata/format1/script.yaml")))
	want := must(scenario.Load("testdata/format1/script.yaml"))
	for name, saved := range map[string]string{
		"BOM":            "\ufeff" + text,
		"CRLF":           strings.ReplaceAll(text, "\n", "\r\n"),
		"CR":             strings.ReplaceAll(text, "\n", "\r"),
		"UTF-16LE":       must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)),
		"UTF-16BE, bare": must(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(text)),
		"letter case":    strings.NewReplacer("steps:", "Steps:", "per-server", "PER_SERVER", "wait: reply", "Wait: Reply", "fault: kill", "fault: KILL").Replace(text),
	} {
		path := filepath.Join(t.TempDir(), "script.yaml")
		if err := os.WriteFile(path, []byte(saved), 0o644); err != nil {
			t.Fatal(err)
		}
		got, err := scenario.Load(path)
		if diff := cmp.Diff(want, got, sameMeaning); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", name, err, diff)
		}
	}
}

func TestMistakesAreNamedAndPlaced(t *testing.T) {
	for text, want := range map[string]string{
		"shard: 2":                                    `f:1:1: unknown key "shard": did you mean "shards"?`,
		"clients: 8\nclients: 9":                      `f:2:1: the key "clients" is given twice`,
		"shards: 0":                                   `f:1:9: shards: "0" is not a whole number from 1 to 16`,
		"faults: [kill, kil]":                         `f:1:16: faults: unknown fault "kil": did you mean "kill"?`,
		"faults: kill@done":                           `unknown phase "done"`,
		"duration: 30":                                `f:1:11: duration: "30" is not a duration`,
		"expect: commit-lots":                         `did you mean "commit-lost"?`,
		"format: 2":                                   "use a newer release",
		"steps: [a\nb: c":                             "f:2:2: not valid YAML",
		"steps:\n\t- sql: x":                          "indent with spaces",
		"name: caf\xe9":                               "f:1:10: this is neither UTF-8 nor UTF-16",
		"":                                            "f: the file is empty",
		"- a":                                         "f:1:1: the scenario: expected keys and values",
		"rounds: 1\n---\nrounds: 2":                   "f:2:1: a second document",
		"steps:\n  - sqll: x":                         `f:2:5: unknown key "sqll": did you mean "sql"?`,
		"steps:\n  - {sql: x, heal: true}":            "f:2:5: a step needs exactly one of",
		"steps:\n  - wait: reply":                     "f:2:5: session a has sent nothing to wait for",
		"steps:\n  - hold: commit.later":              `f:2:11: hold: unknown crash point "commit.later"`,
		"steps:\n  - {sql: x, only: pg}":              `f:2:20: only: "pg" selects no server`,
		"steps: [{fault: kill, node: db9}]":           `unknown node "db9"`,
		"faults: failover\nreplicas: 0":               "needs a replica",
		"external: [{dsn: 'u:secret@h:1'}]":           "a dsn holds a password",
		"external: [{dsn: u@h:1}]\nfaults: kill":      "needs a kill command",
		"topology: group":                             `"group"`,
		"topology: chain":                             "at least 2 replicas, not 1",
		"{topology: chain, external: [{dsn: u@h:1}]}": "not for external ones",
		"{topology: chain, replicas: 2, set: {log-slave-updates: OFF}}": "db1-replica feeds the next",
		"proxy: {dsn: u@h:1}":            "needs its backends listed under external",
		"runs: &r [{name: a, runs: *r}]": "f:1:",
	} {
		s, err := scenario.Parse("f", []byte(text))
		if err == nil {
			err = s.Complete()
		}
		if !badinput.Is(err) || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestSuiteEntriesAndFlagsOverlayTheirParent(t *testing.T) {
	members := must(must(scenario.Parse("f", []byte("runs: [{name: a, set: {y: 2}}, {name: b, clients: 3}]\nset: {x: 1}\nclients: 5"))).Members())
	if err := members[0].Override("--set", "set", "X=3"); err != nil {
		t.Fatal(err)
	}
	a := members[0]
	b := members[1]
	if a.Clients != 5 || b.Clients != 3 ||
		!cmp.Equal(a.Set, scenario.Settings{"x": "3", "y": "2"}) || !cmp.Equal(b.Set, scenario.Settings{"x": "1"}) {
		t.Errorf("a: %+v\nb: %+v", a, b)
	}
}

func TestANullInRowsIsSQLsNull(t *testing.T) {
	s := must(scenario.Parse("f", []byte("steps: [{sql: x, rows: [[~, null, 'null', '']]}]")))
	if diff := cmp.Diff([][]string{{xa.Null, xa.Null, "null", ""}}, *s.Steps[0].Rows); diff != "" {
		t.Error(diff)
	}
}

func TestAReplicasFaultFindsItsNode(t *testing.T) {
	s := must(scenario.Parse("f", []byte("{shards: 2, replicas: 2, sessions: {b: db2, c: db2-replica2}}")))
	for session, want := range map[string]string{"a": "db1-replica", "b": "db2-replica", "c": "db2-replica2"} {
		if got := s.Target(scenario.Step{Session: session, Fault: faultname.KillReplica}); got != want {
			t.Errorf("session %s: got %s, want %s", session, got, want)
		}
	}
}

func TestLooksLike(t *testing.T) {
	finding := xa.Finding{Kind: xa.CommitLoggedStillPrepared, Blame: xa.BlameServer, Traits: []string{"rotated", "fault:kill"}}
	if got := scenario.LooksLike(finding, "mysql"); len(got) != 1 || !strings.HasSuffix(got[0].URL, "109434") {
		t.Errorf("got %v", got)
	}
	finding.PermittedBy = "sync_binlog=0"
	if scenario.LooksLike(finding, "mysql") != nil {
		t.Error("a permitted loss looks like a bug")
	}
}

func TestPublishedSchemaIsCurrentAndFitsOurFiles(t *testing.T) {
	current := must(scenario.JSONSchema())
	if *update {
		if err := os.WriteFile(schemaFile, current, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if !bytes.Equal(current, must(os.ReadFile(schemaFile))) {
		t.Fatal("the published schema is stale: run this test with -update")
	}
	schema := must(jsonschema.NewCompiler().Compile(schemaFile))
	validate := func(text []byte) error {
		var document any
		if err := yaml.Unmarshal(text, &document); err != nil {
			return err
		}
		return schema.Validate(must(jsonschema.UnmarshalJSON(bytes.NewReader(must(json.Marshal(document))))))
	}
	for _, pattern := range []string{"builtin/*.yaml", "builtin/bugs/*.yaml", "testdata/format1/*.yaml"} {
		for _, path := range must(filepath.Glob(pattern)) {
			if err := validate(must(os.ReadFile(path))); err != nil {
				t.Errorf("%s: %v", path, err)
			}
		}
	}
	if validate([]byte("steps: [{sqll: x}]")) == nil {
		t.Error("the schema takes an unknown key")
	}
}

func FuzzParse(f *testing.F) {
	for _, path := range must(filepath.Glob("testdata/format1/*.yaml")) {
		f.Add(must(os.ReadFile(path)))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		s, err := scenario.Parse("f", text)
		if err == nil && !s.IsSuite() {
			err = s.Complete()
		}
		if err != nil && !badinput.Is(err) {
			t.Errorf("not marked as bad input: %v", err)
		}
	})
}
