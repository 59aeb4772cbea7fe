package release_test

import (
	"testing"

	"github.com/xachaos/xachaos/internal/release"
)

func TestSelectors(t *testing.T) {
	for selector, want := range map[release.Selector]bool{
		"mysql": true, "MySQL-8.0": true, "mysql-8.0.29": true, "mysql>=8.0.29": true, "mysql >= 5.7": true, "mysql<8.0.100": true,
		"mariadb": false, "mysql-8.0.2": false, "mysql-8.0.29.1": false, "mysql>=10": false, "mysql<8.0.29": false, "mysql=8": false,
	} {
		if got := selector.Matches(release.Release{Product: "mysql", Version: "8.0.29-21"}); got != want {
			t.Errorf("%s: %v", selector, got)
		}
	}
}
