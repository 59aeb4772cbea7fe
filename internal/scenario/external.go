package scenario

import (
	"errors"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/go-sql-driver/mysql"

	"github.com/xachaos/xachaos/internal/inject/faultname"
	"github.com/xachaos/xachaos/internal/mysql/dsn"
	"github.com/xachaos/xachaos/nemesis"
	"github.com/xachaos/xachaos/xa"
)

// Login says how to reach a server or a proxy.
type Login struct {
	DSN         string `yaml:"dsn,omitempty" doc:"user@host:port, without a password."`
	User        string `yaml:"user,omitempty" doc:"For a DSN that names none."`
	PasswordEnv string `yaml:"password-env,omitempty" doc:"The environment variable that holds the password."`
	OptionFile  string `yaml:"option-file,omitempty" doc:"A my.cnf with a [client] section, relative to this file."`
	TLS         string `yaml:"tls,omitempty" doc:"Default: preferred." enum:"disabled,preferred,required,verify-ca,verify-identity"`
	TLSCA       string `yaml:"tls-ca,omitempty" doc:"The certificate authority's file."`
	TLSCert     string `yaml:"tls-cert,omitempty" doc:"The client certificate's file."`
	TLSKey      string `yaml:"tls-key,omitempty" doc:"The client key's file."`
}

// Remote is a server of the user's own.
type Remote struct {
	Login `yaml:",inline"`
	Kill  string `yaml:"kill,omitempty" doc:"A shell command that kills the server."`
	Stop  string `yaml:"stop,omitempty" doc:"A shell command that shuts it down cleanly."`
	Start string `yaml:"start,omitempty" doc:"A shell command that starts it. Leave it out if something else restarts it."`
}

// RemoteShard is a primary of the user's own, and its replicas.
type RemoteShard struct {
	Remote   `yaml:",inline"`
	Replicas []Remote `yaml:"replicas,omitempty" doc:"Servers that already replicate from it."`
}

// Members returns the primary, then the replicas.
func (r RemoteShard) Members() []Remote { return append([]Remote{r.Remote}, r.Replicas...) }

// Proxy is an XA proxy that the transfers go through.
type Proxy struct {
	Login         `yaml:",inline"`
	Command       string   `yaml:"command,omitempty" doc:"A shell command that runs the proxy in the foreground. In place of dsn."`
	Log           string   `yaml:"log,omitempty" doc:"Its decision logs, as a pattern. With command, relative to $XACHAOS_PROXY_DIR."`
	Recovery      Duration `yaml:"recovery,omitempty" doc:"How long it gets to finish branches in doubt. Default: 10s."`
	LeavesInDoubt bool     `yaml:"leaves-in-doubt,omitempty" doc:"It never finishes branches in doubt, so those are no finding."`
}

// Connect returns the driver's configuration for a login of this scenario.
func (s *Scenario) Connect(login Login) (*mysql.Config, error) {
	return dsn.Login(login).In(filepath.Dir(s.Source)).Config()
}

var withPassword = regexp.MustCompile(`^[^@]*:.*@`)

func (l Login) checkNoPassword() error {
	text := l.DSN
	if _, rest, isURL := strings.Cut(text, "://"); isURL {
		text = rest
	}
	if withPassword.MatchString(text) {
		return errors.New("a dsn holds a password, and the scenario is saved with each run: use password-env or option-file")
	}
	return nil
}

func (s *Scenario) checkExternal() error {
	switch {
	case len(s.External) == 0:
		return nil
	case s.IsScript():
		return errors.New("a script drops databases, so it cannot run on external servers")
	case s.configuresServers():
		return errors.New("external servers stay as they are: leave out server, set, replication, semisync, appliers and binlog-format")
	case s.Shards != len(s.External):
		return fmt.Errorf("external lists %d shards, not %d", len(s.External), s.Shards)
	}

	for i, shard := range s.External {
		if err := shard.check(s.BankFaults()); err != nil {
			return fmt.Errorf("external, shard %d: %w", i+1, err)
		}
	}
	return nil
}

// configuresServers reports whether the scenario has a key that is only for servers that xachaos starts.
func (s *Scenario) configuresServers() bool {
	choosesServers := len(s.Server) > 0 || s.ReplicaServer != ""
	changesSettings := len(s.Set) > 0 || s.BinlogFormat != ""
	changesReplication := s.Replication != "" || s.Semisync || s.Appliers > 0
	return choosesServers || changesSettings || changesReplication
}

func (r RemoteShard) check(faults []nemesis.Spec) error {
	if err := r.checkAs(xa.Primary, faults); err != nil {
		return err
	}
	for _, replica := range r.Replicas {
		if err := replica.checkAs(xa.Replica, faults); err != nil {
			return err
		}
	}
	return nil
}

func (r Remote) checkAs(role xa.Role, faults []nemesis.Spec) error {
	if err := r.checkNoPassword(); err != nil {
		return err
	}
	for _, spec := range faults {
		if err := r.checkFault(role, spec); err != nil {
			return err
		}
	}
	return nil
}

// checkFault makes sure that the server has the command that a fault would run on it.
func (r Remote) checkFault(role xa.Role, spec nemesis.Spec) error {
	needs := spec.Needs()
	if needs.Disk || needs.Links || needs.Trace || needs.Signals || needs.GTID {
		return fmt.Errorf("the fault %s needs servers that xachaos has started", spec)
	}

	victim := xa.Primary
	if needs.OnReplica {
		victim = xa.Replica
	}
	if !needs.Kills || role != victim {
		return nil
	}

	if spec.Name == faultname.Restart {
		if r.Stop == "" {
			return fmt.Errorf("the fault %s needs a stop command", faultname.Restart)
		}
		return nil
	}
	if r.Kill == "" {
		return fmt.Errorf("the fault %s needs a kill command", spec)
	}
	return nil
}

func (s *Scenario) checkProxy() error {
	p := s.Proxy
	if p == nil {
		return nil
	}

	hasCommand := p.Command != ""
	hasLogin := p.Login != Login{}
	switch {
	case s.IsScript(), s.Detach, s.Isolation != "":
		return errors.New("a proxy runs its own sessions: it goes with none of steps, detach and isolation")
	case hasCommand == hasLogin:
		return errors.New("proxy needs either a command or a dsn")
	case hasLogin && len(s.External) == 0:
		return errors.New("a proxy that is already running needs its backends listed under external")
	}
	return p.checkNoPassword()
}
