package yamlfile_test

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/text/yamlfile"
)

type tag string

type labels map[string]string

func (labels) NormalizeKey(key string) string { return strings.TrimPrefix(key, "x-") }

type host struct {
	yamlfile.Position
	Address string `yaml:"address"`
}

func (h *host) UnmarshalText(text []byte) error {
	h.Address = string(text)
	return nil
}

type job struct {
	Name     string                `yaml:"name" inherit:"no"`
	Retries  int                   `yaml:"max-retries" min:"0" max:"9"`
	Version  int                   `yaml:"version" min:"1" max:"1" above:"too new"`
	Quiet    bool                  `yaml:"quiet"`
	Mode     string                `yaml:"mode" enum:"dry-run,real"`
	Tags     yamlfile.List[tag]    `yaml:"tags"`
	Commands yamlfile.List[string] `yaml:"commands"`
	Cells    []string              `yaml:"cells" null:"none"`
	Labels   labels                `yaml:"labels"`
	Hosts    yamlfile.List[host]   `yaml:"hosts"`
	Variants []job                 `yaml:"variants" extends:"parent" inherit:"no"`
}

var strict = yamlfile.Decoder{Source: "f", Subject: "job"}

func TestDecode(t *testing.T) {
	for text, want := range map[string]job{
		"Max_Retries: '3'\nquiet: Yes\nmode: Dry Run": {Retries: 3, Quiet: true, Mode: "dry-run"},
		"name: 8.0\n---":           {Name: "8.0"},
		"tags: a,b\ncommands: a,b": {Tags: []tag{"a", "b"}, Commands: []string{"a,b"}},
		"cells: [~, '~']":          {Cells: []string{"none", "~"}},
		"name: &n a\ntags: [*n]":   {Name: "a", Tags: []tag{"a"}},
		"hosts: a,b":               {Hosts: []host{{yamlfile.Position{Line: 1, Col: 8}, "a,b"}}},
		"hosts:\n- address: a":     {Hosts: []host{{yamlfile.Position{Line: 2, Col: 3}, "a"}}},
		"variants: [{labels: {X-b: 2}}]\nname: all\nlabels: {a: 1}": {
			Name:     "all",
			Labels:   labels{"a": "1"},
			Variants: []job{{Labels: labels{"a": "1", "b": "2"}}},
		},
	} {
		var got job
		if err := strict.Decode([]byte(text), &got); err != nil {
			t.Errorf("%q: %v", text, err)
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%q:\n%s", text, diff)
		}
	}
}

func TestMistakesAreNamedAndPlaced(t *testing.T) {
	for text, want := range map[string]string{
		"namr: a":                       `f:1:1: unknown key "namr": did you mean "name"?`,
		"name: a\nNAME: b":              `f:2:1: the key "name" is given twice`,
		"labels: {a: 1, x-a: 2}":        `f:1:16: labels: "a" is given twice`,
		"version: 2":                    "f:1:10: version: too new",
		"max-retries: 10":               `f:1:14: max-retries: "10" is not a whole number from 0 to 9`,
		"cells: a":                      "f:1:8: cells: expected a list",
		"[a]":                           "f:1:1: the job: expected keys and values",
		"variants: &v [{variants: *v}]": "f:1:",
	} {
		err := strict.Decode([]byte(text), &job{})
		if err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestOnlyALenientDecoderTakes(t *testing.T) {
	lenient := yamlfile.Decoder{Source: "f", Lenient: true}
	for _, text := range []string{"", "name:", "name: a\n---\nname: b"} {
		if err := lenient.Decode([]byte(text), &job{}); err != nil {
			t.Errorf("%q: %v", text, err)
		}
		if strict.Decode([]byte(text), &job{}) == nil {
			t.Errorf("%q: the strict decoder takes it too", text)
		}
	}
}

func TestASecretFileIsNeverQuoted(t *testing.T) {
	secret := yamlfile.Decoder{Source: "f", Secret: true}
	for _, text := range []string{
		"u:s3cret@db: 1",
		"name: *s3cret",
		"name: [s3cret]",
		"mode: s3cret",
		"quiet: s3cret",
		"max-retries: s3cret",
		"labels: {s3cret: 1, s3cret: 2}",
	} {
		err := secret.Decode([]byte(text), &job{})
		if err == nil || !strings.HasPrefix(err.Error(), "f:1") || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("%q: got %v", text, err)
		}
	}
}

func TestASecretFileGetsTheAdviceOnPasting(t *testing.T) {
	secret := yamlfile.Decoder{Source: "f", Secret: true}
	err := secret.Decode([]byte("```yaml\nname: s3cret\n```\n"), &job{})
	if err == nil || !strings.Contains(err.Error(), "remove the Markdown fence") || strings.Contains(err.Error(), "s3cret") {
		t.Errorf("got %v", err)
	}
}
