package dsn

import (
	"crypto/tls"
	"encoding/pem"
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/xachaos/xachaos/internal/badinput"
)

func file(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "f")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestConfig(t *testing.T) {
	t.Setenv("PW", "from env")
	t.Setenv("MYSQL_PWD", "")
	options := file(t, "\xef\xbb\xbf!includedir /etc/my.cnf.d\r\n[mysqld]\r\nuser=mysql\r\nskip-name-resolve\r\n"+
		"[client]\r\nuser = me # comment\r\npassword=\"a#b;c\\s\"\r\nhost=db\r\nport=3307\r\nssl_mode=DISABLED\r\n")
	for login, want := range map[Login]string{
		{DSN: "u:p@tcp(db:1)/"}:                   "u p tcp db:1",
		{DSN: "u:p/@:(x)@tcp(db:1)"}:              "u p/@:(x) tcp db:1",
		{DSN: "u:a/b@db"}:                         "u a/b tcp db:3306",
		{DSN: "u@[::1]:2", PasswordEnv: "PW"}:     "u from env tcp [::1]:2",
		{DSN: "u@unix(/run/my.sock)/"}:            "u  unix /run/my.sock",
		{DSN: "mysql://u:p%40@db/shop?tls=false"}: "u p@ tcp db:3306",
		{DSN: " db:4 ", User: "u"}:                "u  tcp db:4",
		{OptionFile: options}:                     "me a#b;c  tcp db:3307",
		{OptionFile: options, DSN: "u@other"}:     "u a#b;c  tcp other:3306",
		{OptionFile: options, PasswordEnv: "PW"}:  "me from env tcp db:3307",
	} {
		c, err := login.Config()
		if err != nil {
			t.Errorf("%+v: %v", login, err)
		} else if got := fmt.Sprint(c.User, " ", c.Passwd, " ", c.Net, " ", c.Addr); got != want {
			t.Errorf("%+v: got %q, want %q", login, got, want)
		}
	}
}

func TestErrorsHideThePassword(t *testing.T) {
	for _, login := range []Login{
		{DSN: "u:s3cret"}, {DSN: "u:s3cret@" + "tcp(db"}, {DSN: "u:s3cret/x@tcp(db)x"}, {DSN: "u:s3cret@db:port"}, {DSN: "u:s3cret@tcp(db)/?timeout=s3cret"},
		{DSN: "mysql://u:s3cret%zz@db"}, {DSN: "mysql://u:1/s3cret@db"}, {DSN: "mysql://u:1#s3cret@db"}, {DSN: ":s3cret@db"},
		{DSN: "u@db", PasswordEnv: "s3cret"}, {DSN: "u:s3cret@db", TLS: "on"}, {DSN: "u:s3cret@db", TLSCA: file(t, "s3cret")},
		{DSN: "u:s3cret@db", TLSCert: file(t, "s3cret")}, {OptionFile: file(t, "[client\npassword=s3cret")}, {OptionFile: file(t, "password=s3cret")},
		{OptionFile: file(t, "[client]\npassword=s3cret")},
	} {
		if _, err := login.Config(); !badinput.Is(err) || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("%+v: %v", login, err)
		}
	}
}

// TestTLSModes shakes hands with a certificate for 127.0.0.1, under the name given.
func TestTLSModes(t *testing.T) {
	server := httptest.NewTLSServer(nil)
	defer server.Close()
	ca := file(t, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})))
	for login, accepted := range map[Login]bool{
		{DSN: "u@other"}:                              true,
		{DSN: "u@other", TLS: "REQUIRED"}:             true,
		{DSN: "u@other", TLS: "verify_ca", TLSCA: ca}: true,
		{DSN: "u@other", TLS: "verify-ca"}:            false,
		{DSN: "u@other", TLSCA: ca}:                   false,
		{DSN: "u@127.0.0.1", TLSCA: ca}:               true,
		{DSN: "u@127.0.0.1", TLS: "verify-identity"}:  false,
	} {
		config, err := login.Config()
		if err != nil {
			t.Fatal(err)
		}
		conn, err := tls.Dial("tcp", server.Listener.Addr().String(), config.TLS)
		if err == nil {
			_ = conn.Close()
		}
		if (err == nil) != accepted || config.AllowFallbackToPlaintext != (login.TLS+login.TLSCA == "") {
			t.Errorf("%+v: %v; falls back: %v", login, err, config.AllowFallbackToPlaintext)
		}
	}
}

func FuzzLogin(f *testing.F) {
	f.Add("u:p@tcp(db:1)/?tls=true", "[client]\npassword='a#b' # c\n")
	f.Add("mysql://u:p@db:1/d", "[client]\nssl\n")
	f.Fuzz(func(t *testing.T, text, options string) {
		if config, err := parse(text); err == nil && config.Addr == "" {
			t.Error("no address")
		} else if err != nil && text != "" && err.Error() != errSyntax.Error() {
			t.Errorf("this error may quote the DSN: %v", err)
		}
		parseOptions([]byte(options))
	})
}
