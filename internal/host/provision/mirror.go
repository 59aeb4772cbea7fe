package provision

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
)

// debianSuites tell a Debian mirror from another distribution's.
var debianSuites = []string{"buster", "bullseye", "bookworm", "trixie", "forky", "duke", "sid", "oldstable", "stable", "testing", "unstable"}

// mirrors are the URIs of Debian's archives, the likeliest first.
type mirrors struct {
	main     []string
	security []string
}

// debianMirrors returns $XACHAOS_DEBIAN_MIRROR, or what the host's apt uses.
func debianMirrors(ctx context.Context) (mirrors, error) {
	if uri := strings.TrimSpace(os.Getenv("XACHAOS_DEBIAN_MIRROR")); uri != "" {
		return mirrors{main: []string{uri}}, nil
	}

	listSources := []string{
		"apt-get", "indextargets", "--no-release-info", "--format", "source $(REPO_URI) $(RELEASE) $(COMPONENT)",
		// Without these, apt spends seconds on the host's package lists and rewrites its caches.
		"-o", "Dir::State::Lists=" + os.DevNull, "-o", "Dir::State::status=" + os.DevNull,
		"-o", "Dir::Cache::pkgcache=", "-o", "Dir::Cache::srcpkgcache=",
	}
	// An unreadable file makes apt fail, yet it may have listed enough.
	output, _ := command{argv: listSources, env: aptEnv()}.run(ctx)
	found := parseMirrors(output)
	if len(found.main) == 0 {
		return found, unavailable("it comes from Debian, and the apt sources that this user can read name no Debian mirror: " +
			"set XACHAOS_DEBIAN_MIRROR to the URL of one")
	}
	return found, nil
}

// parseMirrors reads lines of "source URI SUITE COMPONENT". Third parties name
// their suites like Debian's, so an archive called debian goes first. A wrong
// guess costs only time: it does not pass the signature check.
func parseMirrors(targets string) mirrors {
	var found mirrors
	var others []string
	for line := range strings.Lines(targets) {
		fields := strings.Fields(line)
		if len(fields) != 4 || fields[0] != "source" || fields[3] != "main" {
			continue
		}
		uri := strings.TrimSuffix(fields[1], "/")
		suite, isSecurity := strings.CutSuffix(fields[2], "-security")
		if !slices.Contains(debianSuites, suite) {
			continue
		}

		switch {
		case isSecurity:
			found.security = appendNew(found.security, uri)
		case strings.HasSuffix(uri, "/debian"), strings.HasSuffix(uri, "/debian.list"):
			found.main = appendNew(found.main, uri)
		default:
			others = appendNew(others, uri)
		}
	}
	found.main = append(found.main, others...)
	return found
}

// appendNew appends uri unless the list has it already.
func appendNew(list []string, uri string) []string {
	if slices.Contains(list, uri) {
		return list
	}
	return append(list, uri)
}

// sourceLists returns the sources.list files to try for a suite, in order.
func (m mirrors) sourceLists(suite, keyring string) []string {
	// Apt splits options at spaces, and decodes percent escapes in them.
	signedBy := strings.NewReplacer("%", "%25", " ", "%20").Replace(keyring)
	line := func(uri, suite string) string {
		return fmt.Sprintf("deb [arch=%s target=Packages signed-by=%s] %s %s main\n", runtime.GOARCH, signedBy, uri, suite)
	}

	var lists []string
	for _, uri := range m.main {
		// A release's newest server is often in the security archive only.
		if suite != unstable && len(m.security) > 0 {
			lists = append(lists, line(uri, suite)+line(m.security[0], suite+"-security"))
		}
		lists = append(lists, line(uri, suite))
	}
	return lists
}

// debianKeyring returns the file of keys that may sign Debian's archive.
func debianKeyring() (string, error) {
	if path := os.Getenv("XACHAOS_DEBIAN_KEYRING"); path != "" {
		if !isFile(path) {
			return "", unavailable("XACHAOS_DEBIAN_KEYRING names %s, which is not a file", path)
		}
		return filepath.Abs(path)
	}
	if path := firstFile("/usr/share/keyrings", "debian-archive-keyring.gpg", "debian-archive-keyring.pgp"); path != "" {
		return path, nil
	}
	return "", unavailable("it comes from Debian, whose signatures this host cannot check: " +
		"install the debian-archive-keyring package, or set XACHAOS_DEBIAN_KEYRING to a copy of its keyring")
}
