package settings

import (
	"slices"
	"strings"
	"testing"

	"github.com/xachaos/xachaos/internal/badinput"
)

func TestAnySpellingGivesTheSameOptions(t *testing.T) {
	set, err := Normalize(map[string]string{"--Sync-Binlog": "0", "innodb_page_size": "8k"})
	if err != nil {
		t.Fatal(err)
	}
	if got, want := set.Args(), []string{"--innodb-page-size=8k", "--sync-binlog=0"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	if got, want := set.FileShaping().Args(), []string{"--innodb-page-size=8k"}; !slices.Equal(got, want) {
		t.Errorf("the files are shaped by %q, want %q", got, want)
	}
}

func TestRefusals(t *testing.T) {
	for _, c := range []struct{ name, value, want string }{
		{"loose-Log-Bin", "x", "cannot be changed"},
		{"a b", "1", "not the name"},
		{"sql_mode", "a\nb", "one line"},
	} {
		_, err := Normalize(map[string]string{c.name: c.value})
		if !badinput.Is(err) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want bad input with %q", c.name, err, c.want)
		}
	}
}

func TestOverrideReplacesTheLooseForm(t *testing.T) {
	set := Set{"loose_mysqlx": "OFF", "sync_binlog": "1"}
	set.Override(Set{"mysqlx": "ON", "loose_sync_binlog": "0"})
	if got, want := set.Args(), []string{"--loose-sync-binlog=0", "--mysqlx=ON"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAMessageNamesASettingByNameOrValue(t *testing.T) {
	set := Set{"loose_sync_binlog": "x", "binlog_format": "Rows"}
	for message, want := range map[string]string{
		"unknown variable 'Sync-Binlog=x'": "loose_sync_binlog=x",
		"Error while setting value 'rows'": "binlog_format=Rows",
		"Out of memory":                    "",
	} {
		if got, _ := set.NamedIn(message); got != want {
			t.Errorf("%q names %q, want %q", message, got, want)
		}
	}
}
