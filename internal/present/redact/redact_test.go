package redact

import "testing"

var alice = Identity{Hosts: []string{"build-7.corp.example"}, Users: []string{"alice"}, Home: "/srv/people/alice", Dir: "/srv/people/alice/runs/1"}

func TestProse(t *testing.T) {
	for text, want := range map[string]string{
		"/srv/people/alice/runs/1/data/db1 and /srv/people/alice/.cache": "RUN_DIR/data/db1 and HOME/.cache",
		"/home/bob/mysqld, '/Users/carol/x' and /root/.cache":            "HOME/mysqld, 'HOME/x' and HOME/.cache",
		"alice@build-7.corp.example opened build-7-relay-bin.000001":     "USER@HOST opened HOST-relay-bin.000001",
		"CHANGE MASTER TO MASTER_PASSWORD = 'it''s', MASTER_PORT = 1":    "CHANGE MASTER TO MASTER_PASSWORD = 'REDACTED', MASTER_PORT = 1",
		`CREATE USER u IDENTIFIED WITH sha256_password BY "x y"`:         `CREATE USER u IDENTIFIED WITH sha256_password BY "REDACTED"`,
		"--set report_password=x --set a=1":                              "--set report_password=REDACTED --set a=1",
		"--set 'report_password=x y' --set a=1":                          "--set 'report_password=REDACTED' --set a=1",
		"  report_password: x y\n":                                       "  report_password: REDACTED\n",
		"mysql://u:p@ss@db1:3306 and u:p@tcp(db1)/":                      "mysql://u:REDACTED@db1:3306 and u:REDACTED@tcp(db1)/",
		"malice, build-71, /chroot/x and /var/root/x":                    "",
		"Access denied for user 'u'@'%' (using password: YES)":           "",
		"the password of 'u' is kept in 'mysql.user'":                    "",
	} {
		if want == "" {
			want = text
		}
		if got := New(alice).Prose(text); got != want {
			t.Errorf("%q\n got %q\nwant %q", text, got, want)
		}
	}
}

func TestZeroIdentityHidesOnlyPasswords(t *testing.T) {
	if got := New(Identity{}).Prose("/home/bob password=x"); got != "/home/bob password=REDACTED" {
		t.Error(got)
	}
}

func TestCommonNamesStay(t *testing.T) {
	const text = "the root cause on db1"
	if got := New(Identity{Hosts: []string{"db1"}, Users: []string{"root"}}).Prose(text); got != text {
		t.Error(got)
	}
}

func TestCodeKeepsItsKeywords(t *testing.T) {
	got := New(Identity{Users: []string{"port"}}).Code("port=1\nreport-user=port\nmysqld --port=$port\n")
	if want := "port=1\nreport-user=USER\nmysqld --port=$port\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestJSONKeepsEvidenceAndVocabulary(t *testing.T) {
	const document = `{"xid": "'commit/home/bob'", "verb":"commit", "commit": 18446744073709551615,
		"log": ["commit \"did\" it", "no"], "server": {"name": "/home/bob/mysqld"}, "prepared": ["'commit'"]}`
	const want = `{"xid": "'commit/home/bob'", "verb":"commit", "commit": 18446744073709551615,
		"log": ["USER \"did\" it", "no"], "server": {"name": "HOME/mysqld"}, "prepared": ["'commit'"]}`
	got, err := New(Identity{Users: []string{"commit"}}).JSON([]byte(document))
	if err != nil || string(got) != want {
		t.Errorf("got %s, %v", got, err)
	}
}

func TestRename(t *testing.T) {
	got := Rename("10.0.0.1:3306, 10.0.0.1 and 10.0.0.12", map[string]string{"10.0.0.1": "node1", "10.0.0.1:3306": "node2"})
	if got != "node2, node1 and 10.0.0.12" {
		t.Error(got)
	}
}
