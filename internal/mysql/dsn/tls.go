package dsn

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"strings"

	"github.com/go-sql-driver/mysql"

	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/internal/text/textfile"
)

const maxPEMSize = 16 << 20

var tlsModes = []string{"disabled", "preferred", "required", "verify-ca", "verify-identity"}

func (l Login) tlsMode(config *mysql.Config) string {
	switch {
	case l.TLS != "":
		return strings.ReplaceAll(strings.ToLower(strings.TrimSpace(l.TLS)), "_", "-")
	case l.TLSCA != "":
		return "verify-identity"
	case l.TLSCert != "":
		return "required"
	case config.Net == "unix":
		return "disabled"
	default:
		return "preferred"
	}
}

func (l Login) configureTLS(config *mysql.Config) error {
	t := &tls.Config{InsecureSkipVerify: true}
	mode := l.tlsMode(config)
	switch mode {
	case "disabled":
		return nil
	case "preferred":
		config.AllowFallbackToPlaintext = true
	case "required": // encrypted, but the certificate is not checked
	case "verify-ca":
		t.VerifyConnection = func(state tls.ConnectionState) error { return verifyChain(state.PeerCertificates, t.RootCAs) }
	case "verify-identity":
		t.InsecureSkipVerify = false
		t.ServerName, _, _ = net.SplitHostPort(config.Addr)
		t.ServerName = cmp.Or(t.ServerName, "localhost") // a socket
	default:
		return english.Unknown("TLS mode", mode, tlsModes)
	}

	if l.TLSCA != "" {
		authorities, err := readAuthorities(l.TLSCA)
		if err != nil {
			return err
		}
		t.RootCAs = authorities
	}
	if l.TLSCert != "" || l.TLSKey != "" {
		pair, err := tls.LoadX509KeyPair(l.TLSCert, cmp.Or(l.TLSKey, l.TLSCert))
		if err != nil {
			return fmt.Errorf("tls-cert and tls-key: %w", err)
		}
		t.Certificates = []tls.Certificate{pair}
	}
	config.TLS = t
	return nil
}

func readAuthorities(path string) (*x509.CertPool, error) {
	text, err := textfile.Read(path, maxPEMSize)
	if err != nil {
		return nil, fmt.Errorf("tls-ca: %w", err)
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("tls-ca: %s holds no PEM certificate", path)
	}
	return pool, nil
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
