package redact

import (
	"os"
	"os/user"
	"path/filepath"
	"regexp"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/scenario"
)

// dsnPattern takes apart each form of DSN. Its groups are the user, an IPv6 address, and any other host.
var dsnPattern = regexp.MustCompile(`^(?:\w+://)?(?:([^@:]*)[^@]*@)?(?:tcp[46]?\()?(?:unix\(|\[([^\]]+)\]|([\w.-]+))?`)

// Identity is what to hide besides passwords. The zero value hides nothing more.
type Identity struct {
	Hosts, Users []string
	Home         string
	// Dir is the absolute path of the run's directory.
	Dir string
}

// IsZero reports whether id hides nothing.
func (id Identity) IsZero() bool {
	return len(id.Hosts) == 0 && len(id.Users) == 0 && id.Home == "" && id.Dir == ""
}

// Local returns the identity of this machine and user, of a run's directory, and of
// the external servers that its scenario names. What cannot be learnt is left out.
func Local(dir string) Identity {
	var id Identity
	id.Home, _ = os.UserHomeDir()
	id.Dir, _ = filepath.Abs(dir)
	if host, err := os.Hostname(); err == nil {
		id.Hosts = append(id.Hosts, host)
	}
	if current, err := user.Current(); err == nil {
		id.Users = append(id.Users, current.Username)
	}

	s, err := scenario.Load(filepath.Join(id.Dir, rundir.ScenarioFile))
	if err != nil {
		return id
	}
	for _, shard := range s.External {
		for _, remote := range shard.Members() {
			id.addLogin(remote.Login)
		}
	}
	if s.Proxy != nil {
		id.addLogin(s.Proxy.Login)
	}
	return id
}

func (id *Identity) addLogin(login scenario.Login) {
	parts := dsnPattern.FindStringSubmatch(login.DSN) // every part is optional, so it matches
	dsnUser := parts[1]
	dsnHost := parts[2] + parts[3] // one of them is empty
	id.Users = append(id.Users, login.User, dsnUser)
	id.Hosts = append(id.Hosts, dsnHost)
}
