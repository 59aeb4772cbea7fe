package provision

import (
	"context"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
)

// condaPrograms can each download a package. The quickest is first.
var condaPrograms = []string{"micromamba", "mamba", "conda"}

// condaSettings are the files in a root prefix that may hold the user's mirror, proxy and certificates.
var condaSettings = []string{".condarc", "condarc", "condarc.d", ".mambarc"}

// A condaPackage is one of conda-forge's builds for x86-64 Linux. It is unpacked, not installed, so none of its
// scripts is run. Its dependencies are left to the host.
type condaPackage struct {
	name    string
	version string
	build   string
	sha256  string // of the .tar.bz2 file
}

func (p condaPackage) spec() string { return p.name + "=" + p.version + "=" + p.build }

func (p condaPackage) check(context.Context) error {
	if runtime.GOOS != "linux" || runtime.GOARCH != "amd64" {
		return wrongPlatform("x86-64 Linux")
	}
	_, err := findConda()
	return err
}

func findConda() (string, error) {
	for _, name := range condaPrograms {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", unavailable("it comes from conda-forge: install micromamba, mamba or conda")
}

func (p condaPackage) fetch(ctx context.Context, root, scratch string, progress reporter) error {
	program, err := findConda()
	if err != nil {
		return err
	}
	progress.printf("downloading conda-forge's %s with %s", p.spec(), filepath.Base(program))
	rootPrefix := filepath.Join(scratch, "conda")
	if err := p.download(ctx, program, rootPrefix); err != nil {
		return err
	}

	// The program leaves the archive, and beside it a folder of the same name into which it has unpacked it.
	name := p.name + "-" + p.version + "-" + p.build
	archive := findBelow(rootPrefix, name+".tar.bz2")
	if archive == "" {
		return unavailable("%s has not downloaded %s.tar.bz2, so there is nothing to verify", filepath.Base(program), name)
	}
	sum, err := fileSHA256(archive)
	if err != nil {
		return err
	}
	if sum != p.sha256 {
		return unavailable("the channel's %s has SHA-256 %s instead of the pinned %s, so it was discarded: try another mirror",
			p.spec(), sum, p.sha256)
	}
	progress.printf("checksum verified")

	unpacked := filepath.Join(filepath.Dir(archive), name)
	if err := os.Rename(unpacked, filepath.Join(root, name)); err != nil {
		return unavailable("%s has not unpacked %s: %w", filepath.Base(program), p.spec(), err)
	}
	return nil
}

// download has the user's program fetch the package into a root prefix of our own. It makes no environment.
func (p condaPackage) download(ctx context.Context, program, rootPrefix string) error {
	ctx, cancel := context.WithTimeout(ctx, downloadTimeout)
	defer cancel()
	packages := filepath.Join(rootPrefix, "pkgs")
	if err := os.MkdirAll(packages, 0o755); err != nil {
		return err
	}
	if err := linkCondaSettings(program, rootPrefix); err != nil {
		return err
	}

	cmd := command{
		argv: []string{
			program, "create", "--yes", "--quiet", "--download-only", "--no-deps",
			"--prefix", filepath.Join(rootPrefix, "envs", "unused"),
			"--override-channels", "-c", "conda-forge", p.spec(),
		},
		env: append(os.Environ(), "MAMBA_ROOT_PREFIX="+rootPrefix, "CONDA_PKGS_DIRS="+packages),
	}
	if output, err := cmd.run(ctx); err != nil {
		return unavailable("cannot download %s; check the network and the mirror settings in .condarc: %s create: %w%s",
			p.spec(), filepath.Base(program), err, quote(output))
	}
	return nil
}

// linkCondaSettings keeps the settings in the user's own root prefix in force, since micromamba and mamba look for
// them in ours. Those in the home directory, in /etc and in the environment apply by themselves.
func linkCondaSettings(program, rootPrefix string) error {
	usersPrefixes := usersRootPrefixes(program)
	for _, name := range condaSettings {
		for _, prefix := range usersPrefixes {
			found := filepath.Join(prefix, name)
			if _, err := os.Stat(found); err != nil {
				continue
			}
			if err := os.Symlink(found, filepath.Join(rootPrefix, name)); err != nil {
				return err
			}
			break
		}
	}
	return nil
}

// usersRootPrefixes returns the places where program would look for its root prefix.
func usersRootPrefixes(program string) []string {
	if named := os.Getenv("MAMBA_ROOT_PREFIX"); filepath.IsAbs(named) {
		return []string{named}
	}
	var prefixes []string
	if file, err := filepath.EvalSymlinks(program); err == nil {
		installation := filepath.Dir(filepath.Dir(file)) // above bin or condabin
		if firstDir(installation, "conda-meta") != "" {
			prefixes = append(prefixes, installation)
		}
	}
	if home, err := os.UserHomeDir(); err == nil {
		prefixes = append(prefixes, filepath.Join(home, "micromamba"), filepath.Join(home, ".local", "share", "mamba"))
	}
	return prefixes
}

// findBelow returns a file with this name at any depth under dir, or "". Newer programs sort packages by channel.
func findBelow(dir, name string) string {
	var found string
	_ = filepath.WalkDir(dir, func(path string, file fs.DirEntry, err error) error {
		if err == nil && file.Name() == name {
			found = path
			return fs.SkipAll
		}
		return nil
	})
	return found
}
