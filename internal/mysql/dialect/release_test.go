package dialect

import (
	"testing"
)

func TestSelectors(t *testing.T) {
	for selector, want := range map[Selector]bool{
		"mysql": true, "MySQL-8.0": true, "mysql-8.0.29": true, "mysql>=8.0.29": true, "mysql >= 5.7": true, "mysql<8.0.100": true,
		"mariadb": false, "mysql-8.0.2": false, "mysql-8.0.29.1": false, "mysql>=10": false, "mysql<8.0.29": false, "mysql=8": false,
	} {
		if got := selector.Matches(Release{Product: "mysql", Version: "8.0.29-21"}); got != want {
			t.Errorf("%s: %v", selector, got)
		}
	}
}

func TestWhoLogsPrepares(t *testing.T) {
	for version, want := range map[string]bool{
		"":                        true,
		"5.5.62-log":              false,
		"5.6.24-log":              false,
		"5.7.6":                   false,
		"5.7.7":                   true,
		"9.7.4-1":                 true,
		"10.3.39-MariaDB":         false,
		"10.5.1-MariaDB-log":      false,
		"10.5.2-MariaDB-log":      true,
		"11.8.9-MariaDB-1 Debian": true,
	} {
		if got := ParseVersion(version).LogsPrepares(); got != want {
			t.Errorf("%q logs prepares: got %t, want %t", version, got, want)
		}
	}
}

func TestWhoNeedsBootstrap(t *testing.T) {
	for version, want := range map[string]bool{
		"5.5.62":         true,
		"5.6.24":         true,
		"5.7.20":         false,
		"9.7.4":          false,
		"11.8.9-MariaDB": true,
	} {
		if got := ParseVersion(version).NeedsBootstrap(); got != want {
			t.Errorf("%q needs a bootstrap: got %t, want %t", version, got, want)
		}
	}
}
