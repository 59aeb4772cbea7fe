package audit

import (
	"fmt"
	"path/filepath"
	"strings"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/mysql/dsn"
	"github.com/xachaos/xachaos/internal/text/textfile"
	"github.com/xachaos/xachaos/internal/text/yamlfile"
)

const maxTargetsSize = 1 << 20

// Targets names the running servers of a cluster.
type Targets struct {
	// Login has the defaults for every server.
	Login     dsn.Login
	Primaries []Target
	// Logs are paths or patterns of coordinator logs.
	Logs []string
}

// Target is one server. Without a Name, it is called by its address.
type Target struct {
	Name     string
	Login    dsn.Login
	Replicas []Target
}

// ReadTargets reads a YAML file. Its errors quote no value, since one may hold a password.
func ReadTargets(path string) (Targets, error) {
	text, err := textfile.Read(path, maxTargetsSize)
	if err != nil {
		return Targets{}, badinput.Mark(err)
	}
	targets, err := parseTargets(path, text)
	return targets, badinput.Mark(err)
}

// serversFileKeys and the types below it are the keys of the file.
type serversFileKeys struct {
	accountKeys
	Primaries yamlfile.List[primaryKeys] `yaml:"primaries"`
	Logs      yamlfile.List[string]      `yaml:"coordinator-logs"`
}

// accountKeys stand with a server, or at the top of the file as the defaults for all.
type accountKeys struct {
	User        string `yaml:"user"`
	PasswordEnv string `yaml:"password-env"`
	OptionFile  string `yaml:"option-file"`
	TLS         string `yaml:"tls"`
	TLSCA       string `yaml:"tls-ca"`
	TLSCert     string `yaml:"tls-cert"`
	TLSKey      string `yaml:"tls-key"`
}

type serverKeys struct {
	yamlfile.Position
	Name string `yaml:"name"`
	DSN  string `yaml:"dsn"`
	accountKeys
}

// UnmarshalText reads a server that is given by its DSN alone.
func (k *serverKeys) UnmarshalText(text []byte) error {
	k.DSN = string(text)
	return nil
}

type primaryKeys struct {
	serverKeys
	Replicas yamlfile.List[serverKeys] `yaml:"replicas"`
}

func parseTargets(path string, text []byte) (Targets, error) {
	decoder := yamlfile.Decoder{
		Source:  path,
		Subject: "list of servers",
		Secret:  true,
		Lenient: true,
		Refused: map[string]string{"password": "a password does not belong in this file: use password-env or option-file"},
	}
	var file serversFileKeys
	if err := decoder.Decode(text, &file); err != nil {
		return Targets{}, err
	}
	if err := file.checkCount(path); err != nil {
		return Targets{}, err
	}
	return file.targets(filepath.Dir(path)), nil
}

func (f serversFileKeys) checkCount(path string) error {
	var servers []serverKeys
	for _, primary := range f.Primaries {
		servers = append(servers, primary.serverKeys)
		servers = append(servers, primary.Replicas...)
	}

	if len(servers) == 0 {
		return fmt.Errorf("%s:1: no server is named: list them under the key primaries", path)
	}
	if len(servers) > maxNodes {
		firstTooMany := servers[maxNodes]
		return yamlfile.ErrorAt(path, firstTooMany.Position, fmt.Errorf("there are more servers than the limit of %d", maxNodes))
	}
	return nil
}

// targets takes relative paths from dir, the directory of the file.
func (f serversFileKeys) targets(dir string) Targets {
	targets := Targets{Login: f.login(dir)}
	for _, keys := range f.Primaries {
		primary := keys.target(dir)
		for _, replica := range keys.Replicas {
			primary.Replicas = append(primary.Replicas, replica.target(dir))
		}
		targets.Primaries = append(targets.Primaries, primary)
	}
	for _, pattern := range f.Logs {
		targets.Logs = append(targets.Logs, dsn.PathIn(dir, strings.TrimSpace(pattern)))
	}
	return targets
}

func (k serverKeys) target(dir string) Target {
	login := k.login(dir)
	login.DSN = strings.TrimSpace(k.DSN)
	return Target{Name: strings.TrimSpace(k.Name), Login: login}
}

func (k accountKeys) login(dir string) dsn.Login {
	login := dsn.Login{
		User:        strings.TrimSpace(k.User),
		PasswordEnv: strings.TrimSpace(k.PasswordEnv),
		OptionFile:  strings.TrimSpace(k.OptionFile),
		TLS:         strings.TrimSpace(k.TLS),
		TLSCA:       strings.TrimSpace(k.TLSCA),
		TLSCert:     strings.TrimSpace(k.TLSCert),
		TLSKey:      strings.TrimSpace(k.TLSKey),
	}
	return login.In(dir)
}
