package dsn

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"github.com/go-sql-driver/mysql"
)

var (
	errSyntax = errors.New("the DSN is not of the form user@host:port, user@tcp(host:port)/ or user@unix(path)/; " +
		"it is not shown, as it may hold a password")

	// driverForm matches the driver's own syntax. Its third group is the "/database" at the end, which the driver insists on.
	driverForm = regexp.MustCompile(`(^|@)(tcp[46]?|unix)\([^@]*\)(/[^/]*)?$`)
	hostName   = regexp.MustCompile(`^[\w.:%-]+$`)
)

// parse hides the driver's errors, which may quote the DSN.
func parse(text string) (*mysql.Config, error) {
	if text == "" {
		return nil, errors.New("no server is named: give a DSN, or an option file with a host or a socket")
	}
	config, err := parseAnyForm(text)
	if err != nil {
		return nil, errSyntax
	}
	if config.Net != "unix" && !validAddress(config.Addr) {
		return nil, errSyntax
	}
	return config, nil
}

func parseAnyForm(text string) (*mysql.Config, error) {
	if strings.HasPrefix(text, "mysql://") || strings.HasPrefix(text, "mariadb://") {
		return parseURL(text)
	}

	if match := driverForm.FindStringSubmatch(text); match != nil {
		if match[3] == "" {
			text += "/"
		}
		return mysql.ParseDSN(text)
	}

	// What is left is user@host:port. A password may hold an "@" too.
	hostStart := strings.LastIndex(text, "@") + 1
	account := text[:hostStart]
	address := strings.TrimSuffix(text[hostStart:], "/")
	return mysql.ParseDSN(account + "tcp(" + address + ")/")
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
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return false
	}

	// Only an IPv6 address has a colon. In any other host, it is what is left of "user:password".
	if !strings.Contains(host, ":") {
		return true
	}
	withoutZone, _, _ := strings.Cut(host, "%")
	return net.ParseIP(withoutZone) != nil
}
