// Package dsn turns what a user says about a server into a driver configuration.
// No error of this package quotes a DSN or an option file, as either may hold a password.
package dsn

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/go-sql-driver/mysql"

	"github.com/xachaos/xachaos/internal/badinput"
)

const dialTimeout = 10 * time.Second

// Login says how to reach one server. The DSN outranks the other fields, and they outrank the option file.
type Login struct {
	// DSN is user@tcp(host:port)/, user@unix(path)/, user@host:port or mysql://user@host:port.
	DSN string
	// User is for a DSN that names none.
	User string
	// PasswordEnv names the environment variable that holds the password. MYSQL_PWD is the last resort.
	PasswordEnv string
	// OptionFile is a my.cnf, of which the clients' groups and [xachaos] are read.
	OptionFile string
	// TLS is disabled, preferred, required, verify-ca or verify-identity, as for the mysql client.
	// The default is verify-identity with a CA, required with a client certificate, and else preferred.
	TLS     string
	TLSCA   string
	TLSCert string
	TLSKey  string
}

// Or returns l with its empty fields, but for the DSN, taken from defaults.
func (l Login) Or(defaults Login) Login {
	return Login{
		DSN:         l.DSN,
		User:        cmp.Or(l.User, defaults.User),
		PasswordEnv: cmp.Or(l.PasswordEnv, defaults.PasswordEnv),
		OptionFile:  cmp.Or(l.OptionFile, defaults.OptionFile),
		TLS:         cmp.Or(l.TLS, defaults.TLS),
		TLSCA:       cmp.Or(l.TLSCA, defaults.TLSCA),
		TLSCert:     cmp.Or(l.TLSCert, defaults.TLSCert),
		TLSKey:      cmp.Or(l.TLSKey, defaults.TLSKey),
	}
}

// In returns l with its relative paths taken from dir, and ~/ from the home directory.
func (l Login) In(dir string) Login {
	l.OptionFile = PathIn(dir, l.OptionFile)
	l.TLSCA = PathIn(dir, l.TLSCA)
	l.TLSCert = PathIn(dir, l.TLSCert)
	l.TLSKey = PathIn(dir, l.TLSKey)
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

	config.User = cmp.Or(config.User, l.User, file["user"])
	if config.User == "" {
		return nil, errors.New("no user is named: give one in the DSN, as user@host:port, or in the option file")
	}
	if config.Passwd == "" {
		config.Passwd, err = l.password(file)
		if err != nil {
			return nil, err
		}
	}

	config.Timeout = cmp.Or(config.Timeout, dialTimeout)
	wanted, err := l.tlsOptions(config, file)
	if err != nil {
		return nil, err
	}
	return config, wanted.configure(config)
}

// tlsOptions joins what the DSN, the fields and the option file say about TLS.
func (l Login) tlsOptions(config *mysql.Config, file options) (tlsOptions, error) {
	fromDSN, err := takeTLSOptions(config)
	if err != nil {
		return tlsOptions{}, fmt.Errorf("in the DSN, %w", err)
	}
	fromFile, err := file.tlsOptions()
	if err != nil {
		return tlsOptions{}, fmt.Errorf("in %s, %w", l.OptionFile, err)
	}

	fromFields := tlsOptions{mode: normalMode(l.TLS), ca: l.TLSCA, cert: l.TLSCert, key: l.TLSKey}
	if fromDSN.mode != "" && slices.Index(tlsModes, fromDSN.mode) < slices.Index(tlsModes, fromFields.mode) {
		return tlsOptions{}, fmt.Errorf("the DSN asks for a weaker TLS mode than %s: leave one of the two out", fromFields.mode)
	}
	return fromDSN.or(fromFields.or(fromFile)), nil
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
