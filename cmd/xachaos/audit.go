package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/xachaos/xachaos/internal/audit"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/mysql/dsn"
)

const defaultBinlogMiB = 4096

type auditFlags struct {
	output
	out      string
	repaired []string

	live      *pflag.FlagSet // the flags that only a live audit takes
	targets   audit.Targets
	orphan    bool // a --replica came before any --primary
	save      string
	binlogMiB int64
}

func auditCommand() *cobra.Command {
	f := &auditFlags{live: pflag.NewFlagSet("live", pflag.ContinueOnError)}
	cmd := &cobra.Command{
		Use:   "audit [DIR | SERVERS.yaml | DSN]",
		Short: "Judge a cluster that xachaos did not run, and say how to repair it",
		Long: "audit reads binlogs, XA RECOVER and coordinator logs, from an evidence folder or from running servers.\n" +
			"It changes neither. Its repair advice goes into repair.sql, and is never run.\n\n" +
			"  DIR/xa.log*               coordinator logs, optional\n" +
			"  DIR/<primary>/            its binlog files (binary or text, gzipped or not) and xa-recover.txt\n" +
			"  DIR/<primary>/<replica>/  the same for each replica; binlogs optional",
		Example: "  xachaos audit incident/\n  xachaos audit servers.yaml --save incident/\n" +
			"  xachaos audit --primary db1=audit@db1:3306 --replica audit@db1b:3306 --password-env AUDIT_PASSWORD",
		RunE: f.run,
	}
	f.register(cmd)
	cmd.Flags().StringVar(&f.out, "out", "", "the new `directory` for the result and the advice (default runs/<time>-audit)")
	cmd.Flags().StringArrayVar(&f.repaired, "repaired", nil, "a lost branch's `XID` that you have repaired, where no replica can show it; repeatable")

	login := &f.targets.Login
	f.live.Func("primary", "a running primary, as `[NAME=]DSN`; repeatable", f.addPrimary)
	f.live.Func("replica", "a replica of the last --primary, as `[NAME=]DSN`; repeatable", f.addReplica)
	f.live.StringArrayVar(&f.targets.Logs, "coordinator-log", nil, "a coordinator's log `file`, or a pattern; repeatable")
	f.live.StringVar(&login.PasswordEnv, "password-env", "", "the environment `variable` that holds the password")
	f.live.StringVar(&login.OptionFile, "option-file", "", "a my.cnf `file` whose [client] group has user, password and TLS settings")
	f.live.StringVar(&login.TLS, "tls", "", "`mode`: disabled, preferred, required, verify-ca or verify-identity (default preferred; verify-identity with a CA)")
	f.live.StringVar(&login.TLSCA, "tls-ca", "", "the `file` with the servers' certificate authority")
	f.live.StringVar(&login.TLSCert, "tls-cert", "", "the `file` with the client's certificate")
	f.live.StringVar(&login.TLSKey, "tls-key", "", "the `file` with the client's key")
	f.live.StringVar(&f.save, "save", "", "keep what was read from the servers, as an evidence folder in this new `directory`")
	f.live.Int64Var(&f.binlogMiB, "max-binlog-mib", defaultBinlogMiB, "fetch only the newest binlog files of each server that fit in this many `MiB`")
	cmd.Flags().AddFlagSet(f.live)
	return cmd
}

var namedDSN = regexp.MustCompile(`^([\w.-]+)=(.*)$`)

func target(text string) audit.Target {
	if match := namedDSN.FindStringSubmatch(text); match != nil {
		return audit.Target{Name: match[1], Login: dsn.Login{DSN: match[2]}}
	}
	return audit.Target{Login: dsn.Login{DSN: text}}
}

// addPrimary and addReplica never fail, as the flag library would quote the DSN.
func (f *auditFlags) addPrimary(text string) error {
	f.targets.Primaries = append(f.targets.Primaries, target(text))
	return nil
}

func (f *auditFlags) addReplica(text string) error {
	if last := len(f.targets.Primaries) - 1; last >= 0 {
		f.targets.Primaries[last].Replicas = append(f.targets.Primaries[last].Replicas, target(text))
	} else {
		f.orphan = true
	}
	return nil
}

func (f *auditFlags) run(cmd *cobra.Command, args []string) error {
	folder, err := f.input(args)
	if err := cmp.Or(err, f.prepare(cmd)); err != nil {
		return err
	}
	undo, err := f.claim(cmp.Or(folder, f.save))
	if err != nil {
		return err
	}
	evidence, err := f.gather(cmd.Context(), folder)
	if err != nil {
		if cmd.Context().Err() != nil {
			err = errors.New("the audit was interrupted")
		}
		return errors.Join(err, undo())
	}
	result := evidence.Judge()
	if err := evidence.Write(f.out, result.Repairs); err != nil {
		return fmt.Errorf("write the audit's output: %w", err)
	}
	pointers := runPointers(f.out, result)
	pointers[0][0] = "output"
	if len(result.Repairs) > 0 {
		pointers = append(pointers, [2]string{"repair", filepath.Join(f.out, audit.RepairFile)})
	}
	if f.save != "" {
		pointers = append(pointers, [2]string{"saved", f.save})
	}
	return f.deliver(cmd, result, f.out, pointers)
}

// input returns the evidence folder, or "" once it has set the targets of a live audit. It quotes nothing that may be a DSN.
func (f *auditFlags) input(args []string) (folder string, err error) {
	switch given := len(f.targets.Primaries) > 0; {
	case f.orphan:
		return "", badinput.Errorf("--replica must follow its --primary")
	case f.binlogMiB < 1 || f.binlogMiB > 1<<30:
		return "", badinput.Errorf("--max-binlog-mib %d: give a number of MiB from 1 up", f.binlogMiB)
	case len(args) > 1, len(args) == 1 && given:
		return "", badinput.Errorf("give one evidence folder or one YAML file, or else name each server with --primary or --replica")
	case len(args) == 0 && !given:
		return "", badinput.Errorf("an argument is missing: give an evidence folder, a YAML file of servers, or --primary DSN")
	case given:
		return "", nil
	}
	switch info, err := os.Stat(args[0]); {
	case err != nil && strings.Contains(args[0], "@"):
		return "", f.addPrimary(args[0])
	case err != nil && strings.Contains(args[0], ":"):
		return "", badinput.Errorf("the argument is no folder or file, and no DSN of the form user@host:port")
	case err != nil:
		return "", badinput.Mark(err)
	case info.IsDir():
		return args[0], f.checkFolder(args[0])
	case !slices.Contains([]string{".yaml", ".yml"}, strings.ToLower(filepath.Ext(args[0]))):
		return "", badinput.Errorf("%s is a file: give the evidence folder (unpacked), or a list of servers whose name ends in .yaml", args[0])
	}
	file, err := audit.ReadTargets(args[0])
	f.targets = audit.Targets{Login: f.targets.Login.Or(file.Login), Primaries: file.Primaries, Logs: append(file.Logs, f.targets.Logs...)}
	return "", err
}

func (f *auditFlags) checkFolder(folder string) (err error) {
	if audit.IsDir(folder) || audit.IsFile(filepath.Join(folder, rundir.ManifestFile)) {
		return badinput.Errorf("%s is the output of xachaos, and not an evidence folder: use xachaos check", folder)
	}
	f.live.VisitAll(func(flag *pflag.Flag) {
		if flag.Changed {
			err = badinput.Errorf("--%s is for running servers, and %s is an evidence folder", flag.Name, folder)
		}
	})
	return err
}

// claim takes the output directory, which must lie outside the evidence.
func (f *auditFlags) claim(evidence string) (undo func() error, err error) {
	chosen := f.out == ""
	switch {
	case chosen && evidence != "" && within("runs", evidence):
		if f.out, err = os.MkdirTemp("", "xachaos-audit-"); err != nil {
			return nil, err
		}
	case chosen:
		f.out = newDirName("audit")
	case evidence != "" && (within(f.out, evidence) || (f.save != "" && within(evidence, f.out))):
		return nil, badinput.Errorf("--out %s overlaps the evidence folder %s, which an audit leaves as it is: give another directory", f.out, evidence)
	}
	release, err := rundir.Claim(f.out, audit.EvidenceFile)
	if err != nil || !chosen {
		return release, err
	}
	return func() error { return errors.Join(release(), os.RemoveAll(f.out)) }, nil
}

// within reports whether path, which need not exist, is dir or lies under it.
func within(path, dir string) bool {
	relative, err := filepath.Rel(realPath(dir), realPath(path))
	return err == nil && filepath.IsLocal(relative)
}

func realPath(path string) string {
	path, _ = filepath.Abs(path) // without a working directory, nothing else works either
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		return resolved
	}
	if parent := filepath.Dir(path); parent != path {
		return filepath.Join(realPath(parent), filepath.Base(path))
	}
	return path
}

func (f *auditFlags) gather(ctx context.Context, folder string) (*audit.Evidence, error) {
	const longestGtrid = 64
	var options audit.Options
	for _, text := range f.repaired {
		options.Repaired = append(options.Repaired, slices.DeleteFunc(gtridReadings(text), func(gtrid string) bool { return len(gtrid) > longestGtrid })...)
	}
	if folder != "" {
		return audit.Read(ctx, folder, options)
	}
	if entries, _ := os.ReadDir(f.save); len(entries) > 0 { // any other trouble shows when it is written to
		return nil, badinput.Errorf("%s already holds files, which xachaos will not overwrite: give --save a new or empty directory", f.save)
	}
	return audit.Live(ctx, f.targets, f.save, f.binlogMiB<<20, options)
}
