package redact

import (
	"os"
	"os/user"
	"path/filepath"
	"regexp"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/scenario"
)

// login finds the user and the host in each form of DSN.
var login = regexp.MustCompile(`^(?:\w+://)?(?:([^@:]*)[^@]*@)?(?:tcp[46]?\()?(?:unix\(|\[([^\]]+)\]|([\w.-]+))?`)

// Identity is what to hide besides passwords. The zero value hides nothing more.
type Identity struct {
	Hosts, Users []string
	Home         string
	// Dir is the absolute path of the run's directory.
	Dir string
}

// IsZero reports whether id hides nothing.
func (id Identity) IsZero() bool { return len(id.Hosts)+len(id.Users) == 0 && id.Home+id.Dir == "" }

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
			id.add(remote.Login)
		}
	}
	if s.Proxy != nil {
		id.add(s.Proxy.Login)
	}
	return id
}

func (id *Identity) add(l scenario.Login) {
	parts := login.FindStringSubmatch(l.DSN) // every part is optional, so it matches
	id.Users, id.Hosts = append(id.Users, l.User, parts[1]), append(id.Hosts, parts[2]+parts[3])
}
