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
	options := file(t, "\xef\xbb\xbf!includedir my.cnf.d\r\n[mysqld]\r\nuser=mysql\r\nskip-name-resolve\r\n"+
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
		_, _ = readOptions(file(t, strings.ReplaceAll(options, "!", ""))) // it must not panic, nor include a file of the host
	})
}

func TestOptionFilesAsTheClientsReadThem(t *testing.T) {
	t.Setenv("MYSQL_PWD", "")
	included := file(t, "[client]\nuser=included\n")
	for text, want := range map[string]string{
		"[mysql]\nuser=a\npassword=p":              "a p",
		"[client]\nuser=a\n[MySQL]\nuser=b":        "b ",
		"[mysql]\nuser=a\n[client]\nuser=b":        "b ",
		"[xachaos]\nuser=a\n[client]\nuser=b":      "a ",
		"[client]\nuser=a\n[mysqldump]\nuser=b":    "a ",
		"[mariadb-client]\nuser=a\npassword":       "a ",
		"[client]\nuser=a\n!include " + included:   "included ",
		"[client]\nuser=a\n!include absent.cnf\n;": "a ",
	} {
		config, err := Login{DSN: "db", OptionFile: file(t, text)}.Config()
		if err != nil || config.User+" "+config.Passwd != want {
			t.Errorf("%q: got %+v, %v", text, config, err)
		}
	}
	if _, err := (Login{DSN: "u@db", OptionFile: file(t, "[client]\n!include f")}).Config(); err == nil || !strings.Contains(err.Error(), "includes itself") {
		t.Errorf("a file that includes itself: %v", err)
	}
}

// modeOf names what a configuration does, or gives its error.
func modeOf(login Login) string {
	config, err := login.Config()
	switch {
	case err != nil:
		return err.Error()
	case config.TLS == nil:
		return modeDisabled
	case config.AllowFallbackToPlaintext:
		return modePreferred
	case !config.TLS.InsecureSkipVerify:
		return modeVerifyIdentity
	case config.TLS.VerifyConnection != nil:
		return modeVerifyCA
	default:
		return modeRequired
	}
}

func TestATLSOptionIsHonouredOrRefused(t *testing.T) {
	server := httptest.NewTLSServer(nil)
	defer server.Close()
	ca := file(t, string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw})))

	for lines, want := range map[string]string{
		"":                                     modePreferred,
		"ssl":                                  modeRequired,
		"loose_ssl = 1":                        modeRequired,
		"ssl\nskip-ssl":                        modeDisabled,
		"ssl=0":                                modeDisabled,
		"ssl-verify-server-cert # on":          modeVerifyIdentity,
		"ssl-capath=" + filepath.Dir(ca):       modeVerifyIdentity,
		"ssl-mode=PREFERRED\nssl-ca=" + ca:     modeVerifyCA,
		"ssl-ca=" + ca + "\nssl":               modeVerifyIdentity,
		"[mysql]\nssl-mode=REQUIRED":           modeRequired,
		"ssl-cipher=x\n[xachaos]\nssl-cipher=": modePreferred,
		"ssl-ca=" + ca + "\ndisable-ssl-verify-server-cert": modeVerifyCA,
		"skip-ssl\nssl-mode=VERIFY_CA":                      "contradict",
		"ssl=maybe":                                         "on or off",
		"ssl-crl=revoked.pem":                               "ssl-crl is not supported",
		"ssl-fp=00":                                         "ssl-fp is not supported",
		"tls_ciphersuites=x":                                "tls-ciphersuites is not supported",
		"tls-version=SSLv3":                                 "tls-version must list",
		"tls-version=TLSv1.1,TLSv1.3":                       "must not leave out",
	} {
		if got := modeOf(Login{DSN: "u@db", OptionFile: file(t, "[client]\n"+lines)}); !strings.Contains(got, want) {
			t.Errorf("%q: got %s, want %s", lines, got, want)
		}
	}

	for login, want := range map[Login]string{
		{DSN: "mysql://u@db?ssl-mode=REQUIRED"}:                            modeRequired,
		{DSN: "mysql://u@db?sslMode=VERIFY_IDENTITY"}:                      modeVerifyIdentity,
		{DSN: "u@tcp(db)/?tls=skip-verify", TLSCA: ca}:                     modeVerifyCA,
		{DSN: "u@tcp(db)/?allowFallbackToPlaintext=true", TLS: "required"}: modeRequired,
		{DSN: "u@db", TLSCA: ca, OptionFile: file(t, "[client]\nssl=0")}:   modeVerifyIdentity,
		{DSN: "u@tcp(db)/?tls=false", TLS: "required"}:                     "weaker TLS mode",
		{DSN: "mysql://u@db?requireSSL=true"}:                              "requiressl is not supported",
	} {
		if got := modeOf(login); !strings.Contains(got, want) {
			t.Errorf("%+v: got %s, want %s", login, got, want)
		}
	}
}
