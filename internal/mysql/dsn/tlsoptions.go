package dsn

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/go-sql-driver/mysql"
)

// tlsOptions is what one source, such as an option file, says about TLS.
type tlsOptions struct {
	mode     string
	ca       string
	caDir    string
	cert     string
	key      string
	versions string
	// anyName is set if a CA, without a mode, is to vouch for the certificate and not for the name in it.
	anyName bool
}

// or fills the empty fields from a source of lower rank.
func (t tlsOptions) or(lower tlsOptions) tlsOptions {
	// A CA that is given without a mode asks for verification, which a lower source must not switch off.
	if t.hasCA() && !strings.HasPrefix(lower.mode, "verify") {
		lower.mode = ""
	}
	if t.cert != "" && lower.mode == modeDisabled {
		lower.mode = ""
	}
	return tlsOptions{
		mode:     cmp.Or(t.mode, lower.mode),
		ca:       cmp.Or(t.ca, lower.ca),
		caDir:    cmp.Or(t.caDir, lower.caDir),
		cert:     cmp.Or(t.cert, lower.cert),
		key:      cmp.Or(t.key, lower.key),
		versions: cmp.Or(t.versions, lower.versions),
		anyName:  t.anyName || lower.anyName,
	}
}

func (t tlsOptions) hasCA() bool { return t.ca != "" || t.caDir != "" }

func normalMode(mode string) string {
	return strings.ReplaceAll(strings.ToLower(strings.TrimSpace(mode)), "_", "-")
}

// aboutTLS matches the name of an option that concerns TLS. It is narrow enough to be quoted in an error.
var aboutTLS = regexp.MustCompile(`^[a-z-]{0,20}(ssl|tls|certificate|truststore|keystore)[a-z-]{0,30}$`)

// tlsOptions refuses an option about TLS that it cannot honour. An empty value takes an option back.
func (o options) tlsOptions() (tlsOptions, error) {
	t := tlsOptions{
		ca:       o["ssl-ca"],
		caDir:    o["ssl-capath"],
		cert:     o["ssl-cert"],
		key:      o["ssl-key"],
		versions: o["tls-version"],
	}
	for _, name := range slices.Sorted(maps.Keys(o)) {
		switch name {
		case "ssl", "ssl-mode", "ssl-ca", "ssl-capath", "ssl-cert", "ssl-key", "ssl-verify-server-cert", "tls-version":
		default:
			isOff := o[name] == "" || (name == "ssl-fips-mode" && strings.EqualFold(o[name], "off"))
			if aboutTLS.MatchString(name) && !isOff {
				return tlsOptions{}, fmt.Errorf("the TLS option %s is not supported: leave it out, and use ssl-mode, ssl-ca, "+
					"ssl-capath, ssl-cert, ssl-key or tls-version", name)
			}
		}
	}

	var err error
	t.mode, err = o.tlsMode()
	t.anyName = isFalse(o["ssl-verify-server-cert"])
	return t, err
}

// tlsMode joins MySQL's ssl-mode with the switches of MariaDB and of older MySQL clients.
func (o options) tlsMode() (string, error) {
	for _, name := range []string{"ssl", "ssl-verify-server-cert"} {
		if o[name] != "" && !isTrue(o[name]) && !isFalse(o[name]) {
			return "", fmt.Errorf("the TLS option %s must be on or off", name)
		}
	}

	mode := normalMode(o["ssl-mode"])
	switch {
	case isFalse(o["ssl"]) && mode != "" && mode != modeDisabled && mode != modePreferred:
		return "", errors.New("the TLS options skip-ssl and ssl-mode contradict each other")
	case isFalse(o["ssl"]):
		return modeDisabled, nil
	case isTrue(o["ssl"]) && mode == modeDisabled:
		return "", errors.New("the TLS options ssl and ssl-mode contradict each other")
	case isTrue(o["ssl-verify-server-cert"]) && mode != modeDisabled:
		return modeVerifyIdentity, nil
	case isTrue(o["ssl"]) && o["ssl-ca"]+o["ssl-capath"] == "" && (mode == "" || mode == modePreferred):
		return modeRequired, nil
	default:
		return mode, nil
	}
}

func isTrue(value string) bool {
	return slices.Contains([]string{"1", "on", "true"}, strings.ToLower(value))
}

func isFalse(value string) bool {
	return slices.Contains([]string{"0", "off", "false"}, strings.ToLower(value))
}

// driverModes translates the values of the driver's parameter tls.
var driverModes = map[string]string{
	"true":        modeVerifyIdentity,
	"false":       modeDisabled,
	"skip-verify": modeRequired,
	"preferred":   modePreferred,
}

// takeTLSOptions moves the parameters about TLS out of a parsed DSN.
func takeTLSOptions(config *mysql.Config) (tlsOptions, error) {
	params := options{}
	for key, value := range config.Params {
		name := optionName(key)
		if aboutTLS.MatchString(name) {
			// Connectors write sslMode and sslCa for the clients' ssl-mode and ssl-ca.
			params[connectorName.ReplaceAllString(name, "ssl-$1")] = value
			delete(config.Params, key)
		}
	}
	t, err := params.tlsOptions()
	if err != nil {
		return tlsOptions{}, err
	}

	driverMode := driverModes[config.TLSConfig]
	if driverMode != "" && t.mode != "" && driverMode != t.mode {
		return tlsOptions{}, errors.New("its parameters give two TLS modes")
	}
	t.mode = cmp.Or(driverMode, t.mode)
	return t, nil
}

var connectorName = regexp.MustCompile(`^ssl(mode|ca|capath|cert|key)$`)
