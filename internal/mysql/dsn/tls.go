package dsn

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/go-sql-driver/mysql"

	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/internal/text/textfile"
)

const maxPEMSize = 16 << 20

const (
	modeDisabled       = "disabled"
	modePreferred      = "preferred"
	modeRequired       = "required"
	modeVerifyCA       = "verify-ca"
	modeVerifyIdentity = "verify-identity"
)

// tlsModes goes from the weakest to the strongest.
var tlsModes = []string{modeDisabled, modePreferred, modeRequired, modeVerifyCA, modeVerifyIdentity}

// effectiveMode is never weaker than the one asked for. A CA is always checked, and a certificate always used.
func (t tlsOptions) effectiveMode(config *mysql.Config) string {
	unverified := t.mode == modePreferred || t.mode == modeRequired
	switch {
	case t.hasCA() && (unverified || (t.mode == "" && t.anyName)):
		return modeVerifyCA
	case t.mode != "":
		return t.mode
	case t.hasCA():
		return modeVerifyIdentity
	case t.cert != "":
		return modeRequired
	case config.Net == "unix":
		return modeDisabled
	default:
		return modePreferred
	}
}

func (t tlsOptions) configure(config *mysql.Config) error {
	mode := t.effectiveMode(config)
	config.TLSConfig = ""
	config.TLS = nil
	config.AllowFallbackToPlaintext = mode == modePreferred

	c := &tls.Config{InsecureSkipVerify: true, CipherSuites: cipherSuites(), MinVersion: tls.VersionTLS12}
	switch mode {
	case modeDisabled:
		return nil
	case modePreferred:
		c.MinVersion = tls.VersionTLS10 // the alternative is no encryption at all
	case modeRequired: // encrypted, but the certificate is not checked
	case modeVerifyCA:
		c.VerifyConnection = func(state tls.ConnectionState) error { return verifyChain(state.PeerCertificates, c.RootCAs) }
	case modeVerifyIdentity:
		c.InsecureSkipVerify = false
		c.ServerName, _, _ = net.SplitHostPort(config.Addr)
		c.ServerName = cmp.Or(c.ServerName, "localhost") // a socket
	default:
		return english.Unknown("TLS mode", mode, tlsModes)
	}

	if err := limitVersions(c, t.versions); err != nil {
		return err
	}
	if err := t.loadCertificates(c); err != nil {
		return err
	}
	config.TLS = c
	return nil
}

// cipherSuites adds AES with RSA key exchange to Go's defaults. Many builds of MySQL 5.7
// have no ECDHE. The vendor's client then takes DHE, which Go lacks, or else these.
func cipherSuites() []uint16 {
	var suites []uint16
	for _, suite := range tls.CipherSuites() {
		suites = append(suites, suite.ID)
	}
	return append(suites,
		tls.TLS_RSA_WITH_AES_128_GCM_SHA256, tls.TLS_RSA_WITH_AES_256_GCM_SHA384,
		tls.TLS_RSA_WITH_AES_128_CBC_SHA, tls.TLS_RSA_WITH_AES_256_CBC_SHA)
}

var tlsVersions = map[string]uint16{
	"tlsv1":   tls.VersionTLS10,
	"tlsv1.0": tls.VersionTLS10,
	"tlsv1.1": tls.VersionTLS11,
	"tlsv1.2": tls.VersionTLS12,
	"tlsv1.3": tls.VersionTLS13,
}

// limitVersions applies the option tls-version, such as "TLSv1.2,TLSv1.3".
func limitVersions(c *tls.Config, list string) error {
	if list == "" {
		return nil
	}
	var versions []uint16
	for name := range strings.SplitSeq(list, ",") {
		version, known := tlsVersions[strings.ToLower(strings.TrimSpace(name))]
		if !known {
			return errors.New("tls-version must list some of TLSv1, TLSv1.1, TLSv1.2 and TLSv1.3")
		}
		versions = append(versions, version)
	}

	slices.Sort(versions)
	versions = slices.Compact(versions)
	c.MinVersion = versions[0]
	c.MaxVersion = versions[len(versions)-1]
	if int(c.MaxVersion-c.MinVersion) >= len(versions) {
		return errors.New("tls-version must not leave out a version between two that it lists")
	}
	return nil
}

func (t tlsOptions) loadCertificates(c *tls.Config) error {
	if t.hasCA() {
		c.RootCAs = x509.NewCertPool()
	}
	if t.ca != "" {
		if err := addAuthorities(c.RootCAs, t.ca); err != nil {
			return fmt.Errorf("tls-ca: %w", err)
		}
	}
	if t.caDir != "" {
		if err := addAuthoritiesIn(c.RootCAs, t.caDir); err != nil {
			return fmt.Errorf("ssl-capath: %w", err)
		}
	}

	if t.cert == "" && t.key == "" {
		return nil
	}
	pair, err := tls.LoadX509KeyPair(t.cert, cmp.Or(t.key, t.cert))
	if err != nil {
		return fmt.Errorf("tls-cert and tls-key: %w", err)
	}
	c.Certificates = []tls.Certificate{pair}
	return nil
}

func addAuthorities(pool *x509.CertPool, path string) error {
	text, err := textfile.Read(path, maxPEMSize)
	if err != nil {
		return err
	}
	if !pool.AppendCertsFromPEM(text) {
		return fmt.Errorf("%s holds no PEM certificate", path)
	}
	return nil
}

// addAuthoritiesIn passes over the files in a directory that hold no certificate.
func addAuthoritiesIn(pool *x509.CertPool, dir string) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	found := false
	for _, entry := range entries {
		if addAuthorities(pool, filepath.Join(dir, entry.Name())) == nil {
			found = true
		}
	}
	if !found {
		return fmt.Errorf("%s holds no PEM certificate", dir)
	}
	return nil
}

// verifyChain checks the signatures and not the name, which a server's self-made certificate lacks.
func verifyChain(chain []*x509.Certificate, roots *x509.CertPool) error {
	if len(chain) == 0 {
		return errors.New("the server sent no certificate")
	}
	intermediates := x509.NewCertPool()
	for _, certificate := range chain[1:] {
		intermediates.AddCert(certificate)
	}
	_, err := chain[0].Verify(x509.VerifyOptions{Roots: roots, Intermediates: intermediates})
	return err
}
