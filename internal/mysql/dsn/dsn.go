// Package dsn turns what a user says about a server into a driver configuration.
// No error of this package quotes a DSN or an option file, as either may hold a password.
package dsn

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/xachaos/xachaos/internal/badinput"
)

const dialTimeout = 10 * time.Second

// Login says how to reach one server. The DSN outranks the other fields, and they outrank the option file.
type Login struct {
	// DSN is user@tcp(host:port)/, user@unix(path)/, user@host:port or mysql://user@host:port.
	DSN string `yaml:"dsn"`
	// User is for a DSN that names none.
	User string `yaml:"user"`
	// PasswordEnv names the environment variable that holds the password. MYSQL_PWD is the last resort.
	PasswordEnv string `yaml:"password-env"`
	// OptionFile is a my.cnf, of which [client] and [xachaos] are read.
	OptionFile string `yaml:"option-file"`
	// TLS is disabled, preferred, required, verify-ca or verify-identity, as for the mysql client.
	// The default is verify-identity with a CA, required with a client certificate, and else preferred.
	TLS     string `yaml:"tls"`
	TLSCA   string `yaml:"tls-ca"`
	TLSCert string `yaml:"tls-cert"`
	TLSKey  string `yaml:"tls-key"`
}

// Or returns l with its empty fields, but for the DSN, taken from defaults.
func (l Login) Or(defaults Login) Login {
	return Login{
		DSN: l.DSN, User: cmp.Or(l.User, defaults.User),
		PasswordEnv: cmp.Or(l.PasswordEnv, defaults.PasswordEnv), OptionFile: cmp.Or(l.OptionFile, defaults.OptionFile),
		TLS: cmp.Or(l.TLS, defaults.TLS), TLSCA: cmp.Or(l.TLSCA, defaults.TLSCA),
		TLSCert: cmp.Or(l.TLSCert, defaults.TLSCert), TLSKey: cmp.Or(l.TLSKey, defaults.TLSKey),
	}
}

// In returns l with its relative paths taken from dir, and ~/ from the home directory.
func (l Login) In(dir string) Login {
	for _, path := range []*string{&l.OptionFile, &l.TLSCA, &l.TLSCert, &l.TLSKey} {
		*path = PathIn(dir, *path)
	}
	return l
}

// PathIn resolves a path that was written in a file in dir. It keeps "".
func PathIn(dir, path string) string {
	if rest, ok := strings.CutPrefix(path, "~/"); ok {
		if home, err := os.UserHomeDir(); err == nil {
			return filepath.Join(home, rest)
		}
	}
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(dir, path)
}

// Config reads the environment and the files that l names. Every error is marked as bad input.
func (l Login) Config() (*mysql.Config, error) {
	config, err := l.config()
	return config, badinput.Mark(err)
}

func (l Login) config() (*mysql.Config, error) {
	file, err := readOptions(l.OptionFile)
	if err != nil {
		return nil, err
	}
	config, err := parse(cmp.Or(strings.TrimSpace(l.DSN), file.address()))
	if err != nil {
		return nil, err
	}
	l = l.Or(file.login())
	if config.User = cmp.Or(config.User, l.User); config.User == "" {
		return nil, errors.New("no user is named: give one in the DSN, as user@host:port, or in the option file")
	}
	if config.Passwd == "" {
		if config.Passwd, err = l.password(file); err != nil {
			return nil, err
		}
	}
	config.Timeout = cmp.Or(config.Timeout, dialTimeout)
	if config.TLSConfig != "" {
		return config, nil
	}
	return config, l.secure(config)
}

func (l Login) password(file options) (string, error) {
	if l.PasswordEnv == "" {
		return cmp.Or(file["password"], os.Getenv("MYSQL_PWD")), nil
	}
	password, set := os.LookupEnv(l.PasswordEnv)
	if !set {
		// Its name is left out: people put the password itself there.
		return "", errors.New("the environment variable that password-env names is not set")
	}
	return password, nil
}

var (
	errSyntax = errors.New("the DSN is not of the form user@host:port, user@tcp(host:port)/ or user@unix(path)/; " +
		"it is not shown, as it may hold a password")

	driverForm = regexp.MustCompile(`(^|@)(tcp[46]?|unix)\([^@]*\)(/[^/]*)?$`)
	hostName   = regexp.MustCompile(`^[\w.:%-]+$`)
)

func parse(text string) (config *mysql.Config, err error) {
	switch match := driverForm.FindStringSubmatch(text); {
	case text == "":
		return nil, errors.New("no server is named: give a DSN, or an option file with a host or a socket")
	case strings.HasPrefix(text, "mysql://"), strings.HasPrefix(text, "mariadb://"):
		config, err = parseURL(text)
	case match != nil && match[3] == "":
		config, err = mysql.ParseDSN(text + "/")
	case match != nil:
		config, err = mysql.ParseDSN(text)
	default:
		at := strings.LastIndex(text, "@") + 1
		config, err = mysql.ParseDSN(text[:at] + "tcp(" + strings.TrimSuffix(text[at:], "/") + ")/")
	}
	if err != nil || (config.Net != "unix" && !validAddress(config.Addr)) {
		return nil, errSyntax
	}
	return config, nil
}

func parseURL(text string) (*mysql.Config, error) {
	u, err := url.Parse(text)
	if err != nil {
		return nil, err
	}
	if u.Host == "" || u.Fragment != "" || strings.Contains(u.Path+u.RawQuery, "@") {
		return nil, errSyntax // a password with an unescaped delimiter
	}
	address := net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "3306"))
	config, err := mysql.ParseDSN(fmt.Sprintf("tcp(%s)%s?%s", address, cmp.Or(u.EscapedPath(), "/"), u.RawQuery))
	if err != nil {
		return nil, err
	}
	config.User = u.User.Username()
	config.Passwd, _ = u.User.Password()
	return config, nil
}

func validAddress(address string) bool {
	host, port, err := net.SplitHostPort(address)
	if err != nil || !hostName.MatchString(host) {
		return false
	}
	_, err = strconv.ParseUint(port, 10, 16)
	ip, _, _ := strings.Cut(host, "%")
	return err == nil && (!strings.Contains(host, ":") || net.ParseIP(ip) != nil)
}
