package audit

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/xachaos/xachaos/internal/mysql/dsn"
)

const serversFile = `
user: audit
Password_Env: AUDIT_PASSWORD
tls-ca: ca.pem
coordinator-logs: /var/log/xa.log*
primaries:
  - name: db1
    dsn: db1:3306
    replicas:
      - db1b:3306
      - {name: far, dsn: "db1c:3306", tls: required}
  - dsn: db2:3306
    replicas:
`

func TestTargets(t *testing.T) {
	want := Targets{
		Login: dsn.Login{User: "audit", PasswordEnv: "AUDIT_PASSWORD", TLSCA: "/etc/ca.pem"}, Logs: []string{"/var/log/xa.log*"},
		Primaries: []Target{
			{Name: "db1", Login: dsn.Login{DSN: "db1:3306"}, Replicas: []Target{
				{Login: dsn.Login{DSN: "db1b:3306"}}, {Name: "far", Login: dsn.Login{DSN: "db1c:3306", TLS: "required"}},
			}},
			{Login: dsn.Login{DSN: "db2:3306"}},
		},
	}
	got, err := parseTargets("/etc/f", []byte(serversFile))
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Errorf("%v\n%s", err, diff)
	}
}

func TestTargetErrorsGiveThePlaceAndNoValue(t *testing.T) {
	for text, want := range map[string]string{
		"":                                                "f:1: no server is named",
		"u:s3cret@db":                                     "f:1:1: the list of servers: expected keys and values",
		"password: s3cret":                                "f:1:1: a password does not belong",
		"user: a\nprimarys: [u:s3cret@db]":                `f:2:1: unknown key "primarys": did you mean "primaries"?`,
		"primaries:\n  - u:s3cret@db: 1":                  "f:2:5: unknown key",
		"user: a\nuser: b":                                `f:2:1: the key "user" is given twice`,
		"primaries:\n  - dsn: [u:s3cret@db]":              "f:2:10: dsn: expected a single value",
		"user: a\nprimaries:\n  - dsn: *s3cret":           "f:3: not valid YAML",
		"user: a\n\tprimaries: u:s3cret@db":               "f:2: not valid YAML",
		"primaries: [" + strings.Repeat("a,", 1001) + "]": "f:1:2013: there are more servers than the limit",
	} {
		if _, err := parseTargets("f", []byte(text)); err == nil || !strings.HasPrefix(err.Error(), want) || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("%.50q: got %v, want %s", text, err, want)
		}
	}
}

func FuzzTargets(f *testing.F) {
	f.Add([]byte(serversFile))
	f.Fuzz(func(t *testing.T, text []byte) {
		if targets, err := parseTargets("f", text); (err == nil) == (len(targets.Primaries) == 0) || (err != nil && !strings.HasPrefix(err.Error(), "f:")) {
			t.Errorf("%+v, %v", targets, err)
		}
	})
}
