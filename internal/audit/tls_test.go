package audit_test

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"math/big"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/audit"
	"github.com/xachaos/xachaos/internal/mysql/dsn"
	"github.com/xachaos/xachaos/internal/testing/need"
	"github.com/xachaos/xachaos/results"
)

// selfSigned writes a certificate and its key, and returns their paths.
func selfSigned(t *testing.T) (certificate, key string) {
	t.Helper()
	private, err := rsa.GenerateKey(rand.Reader, 2048)
	must(t, err)
	template := &x509.Certificate{SerialNumber: big.NewInt(1), Subject: pkix.Name{CommonName: "db"}, NotAfter: time.Now().Add(time.Hour)}
	signed, err := x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
	must(t, err)

	dir := t.TempDir()
	certificate, key = filepath.Join(dir, "cert.pem"), filepath.Join(dir, "key.pem")
	write(t, certificate, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed}))
	write(t, key, pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(private)}))
	return certificate, key
}

func TestOldServersTLS(t *testing.T) {
	need.Servers(t)
	server, err := cluster.Resolve(t.Context(), "mysql-5.7", nil)
	must(t, err)
	certificate, key := selfSigned(t)

	const encrypted, plain = "encrypted", "the connection is not encrypted"
	for name, c := range map[string]struct {
		option, value string
		wants         map[string]string // by the lines of an option file
	}{
		"no ECDHE": {"ssl_cipher", "DHE-RSA-AES256-SHA:AES256-SHA", map[string]string{
			"": encrypted, "ssl-mode=REQUIRED": encrypted, "ssl-mode=VERIFY_CA\nssl-ca=" + certificate: encrypted,
		}},
		"no TLS 1.2": {"tls_version", "TLSv1,TLSv1.1", map[string]string{
			"": encrypted, "ssl-mode=REQUIRED": "set tls-version", "ssl-mode=REQUIRED\ntls-version=TLSv1.1": encrypted,
		}},
		"only DHE": {"ssl_cipher", "DHE-RSA-AES256-SHA", map[string]string{"": plain, "ssl-mode=REQUIRED": "only DHE"}},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			started, err := cluster.Start(t.Context(), cluster.Config{
				Server: server, Shards: 1, DataDir: filepath.Join(dir, "data"), LogDir: dir,
				Settings: map[string]string{"ssl": "ON", "ssl_cert": certificate, "ssl_key": key, c.option: c.value},
			})
			must(t, err)
			defer func() { must(t, started.Close()) }()
			config := started.Node("db1").ClientConfig()

			for lines, want := range c.wants {
				optionFile := filepath.Join(dir, "my.cnf")
				write(t, optionFile, fmt.Appendf(nil, "[mysql]\nuser=%s\npassword=%s\n%s", config.User, config.Passwd, lines))
				targets := audit.Targets{Primaries: []audit.Target{{Login: dsn.Login{DSN: config.Addr, OptionFile: optionFile}}}}

				got := encrypted
				evidence, err := audit.Live(t.Context(), targets, "", 1<<30, audit.Options{})
				switch {
				case err != nil:
					got = err.Error()
				case evidence.Judge().Verdict != results.Consistent:
					got = show(evidence.Judge())
				case strings.Contains(fmt.Sprint(evidence.Notes), plain):
					got = "note: " + plain
				}
				if !strings.Contains(got, want) || (want == encrypted && got != encrypted) {
					t.Errorf("%q: got %s, want %q", lines, got, want)
				}
			}
		})
	}
}
