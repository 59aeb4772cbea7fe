package provision

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
)

// aptConfig is read after the host's configuration. The host's proxy and
// mirror login still apply; its hooks, pins and leniency about signatures do not.
const aptConfig = `#clear APT::Update::Pre-Invoke;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
#clear APT::Default-Release;
APT::Update::Error-Mode "any";
APT::Install-Recommends "false";
APT::Install-Suggests "false";
APT::Get::AllowUnauthenticated "false";
Acquire::AllowInsecureRepositories "false";
Acquire::AllowWeakRepositories "false";
Acquire::AllowDowngradeToInsecureRepositories "false";
Acquire::Retries "1";
Dir::Cache::pkgcache "pkgcache.bin";
Dir::Cache::archives "archives";
`

var (
	aptInstallPattern = regexp.MustCompile(`(?m)^Inst (\S+)`)
	// What gpgv and sqv say of a signature by a key that they do not have.
	aptUnknownKeyPattern = regexp.MustCompile(`NO_PUBKEY|EXPKEYSIG|Missing key`)
)

// privateApt is apt-get with all its state in one directory, on a system
// where nothing is installed. It needs no root.
type privateApt struct {
	dir   string
	suite string
}

// openApt fetches and verifies the index of a Debian suite from the first
// mirror that has it.
func openApt(ctx context.Context, dir, suite string) (privateApt, error) {
	apt := privateApt{dir: dir, suite: suite}
	keyring, err := debianKeyring()
	if err != nil {
		return apt, err
	}
	mirrors, err := debianMirrors(ctx)
	if err != nil {
		return apt, err
	}
	if err := apt.createState(); err != nil {
		return apt, err
	}

	var firstErr error
	for _, sources := range mirrors.sourceLists(suite, keyring) {
		if err := os.WriteFile(filepath.Join(dir, "sources.list"), []byte(sources), 0o600); err != nil {
			return apt, err
		}
		output, err := apt.run(ctx, "update")
		if err == nil {
			return apt, nil
		}
		if firstErr == nil {
			firstErr = updateError(suite, keyring, output, err)
		}
	}
	return apt, firstErr
}

// createState makes the directories and files that apt-get expects to find.
func (a privateApt) createState() error {
	for _, sub := range []string{"lists/partial", "cache/archives/partial", "empty", "debs"} {
		if err := os.MkdirAll(filepath.Join(a.dir, sub), 0o755); err != nil {
			return err
		}
	}
	if err := os.WriteFile(filepath.Join(a.dir, "apt.conf"), []byte(aptConfig), 0o644); err != nil {
		return err
	}
	// An empty status file says that no package is installed.
	return os.WriteFile(filepath.Join(a.dir, "status"), nil, 0o644)
}

// updateError explains a failure of apt-get update.
func updateError(suite, keyring, output string, err error) error {
	if aptUnknownKeyPattern.MatchString(output) {
		return unavailable("%s is too old to verify Debian %s: upgrade the debian-archive-keyring package, or set XACHAOS_DEBIAN_KEYRING to a newer one%s",
			keyring, suite, quote(output))
	}
	return unavailable("cannot get a verified index of Debian %s; check the network, or set XACHAOS_DEBIAN_MIRROR: apt-get update: %w%s",
		suite, err, quote(output))
}

// withDependencies returns a package's name and those of all that it depends on.
func (a privateApt) withDependencies(ctx context.Context, name string) ([]string, error) {
	output, err := a.run(ctx, "install", "--simulate", name)
	if err != nil {
		return nil, unavailable("Debian %s cannot supply %s at present; try later, or pass a vendor's tarball to --server: apt-get install: %w%s",
			a.suite, name, err, quote(output))
	}
	var names []string
	for _, match := range aptInstallPattern.FindAllStringSubmatch(output, -1) {
		names = append(names, match[1])
	}
	return names, nil
}

// download returns the files of the named packages, checked against the signed index.
func (a privateApt) download(ctx context.Context, names []string) ([]string, error) {
	if output, err := a.run(ctx, append([]string{"download"}, names...)...); err != nil {
		return nil, unavailable("cannot download from Debian %s; check the network and the cache's free space: apt-get download: %w%s",
			a.suite, err, quote(output))
	}
	files, err := os.ReadDir(filepath.Join(a.dir, "debs"))
	debs := make([]string, len(files))
	for i, file := range files {
		debs[i] = filepath.Join(a.dir, "debs", file.Name())
	}
	return debs, err
}

// run runs apt-get on the private state, and returns its output.
func (a privateApt) run(ctx context.Context, args ...string) (string, error) {
	argv := []string{"apt-get", "-q", "-c", filepath.Join(a.dir, "apt.conf"), "-o", "APT::Architecture=" + runtime.GOARCH}
	for option, name := range map[string]string{
		"Dir::Etc::SourceList":        "sources.list",
		"Dir::Etc::SourceParts":       "empty",
		"Dir::Etc::Preferences":       "empty/preferences",
		"Dir::Etc::PreferencesParts":  "empty",
		"Dir::State::Lists":           "lists",
		"Dir::State::status":          "status",
		"Dir::State::extended_states": "extended_states",
		"Dir::Cache":                  "cache",
		"Dir::Log":                    "cache",
	} {
		argv = append(argv, "-o", fmt.Sprintf("%s=%s", option, filepath.Join(a.dir, name)))
	}
	cmd := command{
		argv: append(argv, args...),
		env:  aptEnv(),
		dir:  filepath.Join(a.dir, "debs"), // apt-get download writes to its working directory
	}
	output, err := cmd.run(ctx)

	// These notes appear on good runs too, and would push the cause out of an error.
	lines := slices.DeleteFunc(strings.Split(output, "\n"), func(line string) bool {
		return strings.HasPrefix(line, "Get:") || strings.Contains(line, "unsandboxed as root")
	})
	return strings.Join(lines, "\n"), err
}

// aptEnv keeps apt's output in the language that the patterns above expect.
func aptEnv() []string { return append(os.Environ(), "LC_ALL=C") }
