package provision

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// appArmor says where a host keeps the state and the profiles of AppArmor.
type appArmor struct {
	enabled  string // holds Y or N
	loaded   string // lists the profiles in the kernel, for root only
	profiles string
}

var hostAppArmor = appArmor{
	enabled:  "/sys/module/apparmor/parameters/enabled",
	loaded:   "/sys/kernel/security/apparmor/profiles",
	profiles: "/etc/apparmor.d",
}

// confines reports whether a profile is enforced on a binary, as on Ubuntu's /usr/sbin/mysqld.
// Such a server may write only to the system's own data directory.
func (a appArmor) confines(binary string) bool {
	enabled, _ := os.ReadFile(a.enabled) // a kernel without AppArmor has no such file
	if !strings.HasPrefix(string(enabled), "Y") {
		return false
	}
	if loaded, err := os.ReadFile(a.loaded); err == nil {
		for _, name := range []string{binary, filepath.Base(binary)} {
			if slices.Contains(strings.Split(string(loaded), "\n"), name+" (enforce)") {
				return true
			}
		}
		return false
	}

	// By custom, the profile of /usr/sbin/mysqld is the file usr.sbin.mysqld. MariaDB's packages ship one that is all comments.
	name := strings.ReplaceAll(strings.TrimPrefix(binary, "/"), "/", ".")
	for _, relaxed := range []string{"disable", "force-complain"} {
		if _, err := os.Lstat(filepath.Join(a.profiles, relaxed, name)); err == nil {
			return false
		}
	}
	profile, _ := os.ReadFile(filepath.Join(a.profiles, name))
	head := regexp.MustCompile(`(?m)^[^#\n]*` + regexp.QuoteMeta(binary) + `[^#\n]*\{`).Find(profile)
	return head != nil && !strings.Contains(string(head), "complain")
}

// refuseIfConfined says what to do about a server that could not open its data directory. The profile is the host's policy, and is left as it is.
func (a appArmor) refuseIfConfined(binary string) error {
	if !a.confines(binary) {
		return nil
	}
	return badSpec("AppArmor confines %s to the system's own data directory, so it cannot run a test: "+
		"pass a known name such as %s, a vendor's tarball or docker:IMAGE to --server", binary, defaultServer)
}
