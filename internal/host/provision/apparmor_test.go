package provision

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
)

func TestAConfinedServerIsRefused(t *testing.T) {
	const profile = "#include <tunables/global>\n\n/usr/sbin/mysqld {\n  /var/lib/mysql/** rwk,\n}\n"
	for name, test := range map[string]struct {
		files    map[string]string
		confined bool
	}{
		"no AppArmor":       {map[string]string{"usr.sbin.mysqld": profile}, false},
		"turned off":        {map[string]string{"enabled": "N\n", "usr.sbin.mysqld": profile}, false},
		"as a user sees it": {map[string]string{"enabled": "Y\n", "usr.sbin.mysqld": profile}, true},
		"a named profile":   {map[string]string{"enabled": "Y\n", "usr.sbin.mysqld": "profile mysqld /usr/sbin/mysqld flags=(attach_disconnected) {\n}"}, true},
		"only comments":     {map[string]string{"enabled": "Y\n", "usr.sbin.mysqld": "# /usr/sbin/mysqld {\n"}, false},
		"complaining":       {map[string]string{"enabled": "Y\n", "usr.sbin.mysqld": "/usr/sbin/mysqld flags=(complain) {\n}"}, false},
		"disabled":          {map[string]string{"enabled": "Y\n", "usr.sbin.mysqld": profile, "disable/usr.sbin.mysqld": ""}, false},
		"as root sees it":   {map[string]string{"enabled": "Y\n", "loaded": "man (enforce)\n/usr/sbin/mysqld (enforce)\n"}, true},
		"not loaded":        {map[string]string{"enabled": "Y\n", "loaded": "/usr/sbin/mysqld (complain)\n", "usr.sbin.mysqld": profile}, false},
	} {
		dir := t.TempDir()
		for file, text := range test.files {
			path := filepath.Join(dir, file)
			if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(text), 0o644)); err != nil {
				t.Fatal(err)
			}
		}
		host := appArmor{enabled: filepath.Join(dir, "enabled"), loaded: filepath.Join(dir, "loaded"), profiles: dir}
		if err := host.refuseIfConfined("/usr/sbin/mysqld"); errors.Is(err, ErrBadSpec) != test.confined {
			t.Errorf("%s: got %v", name, err)
		}
	}
}
