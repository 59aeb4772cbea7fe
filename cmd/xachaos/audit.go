package main

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/xachaos/xachaos"
	"github.com/xachaos/xachaos/internal/audit"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/xidshape"
)

type auditFlags struct {
	verdictFlags
	options   xachaos.AuditOptions
	repaired  []string
	binlogMiB int64

	live         *pflag.FlagSet // the flags that only an audit of running servers takes
	replicaFirst bool           // a --replica came before any --primary
}

func auditCommand() *cobra.Command {
	f := &auditFlags{live: pflag.NewFlagSet("live", pflag.ContinueOnError)}
	cmd := &cobra.Command{
		Use:   "audit [DIR | ARCHIVE | SERVERS.yaml | DSN]",
		Short: "Judge a cluster that xachaos did not run, and say how to repair it",
		Long: "audit reads binlogs, XA RECOVER and coordinator logs, from an evidence folder or from running servers.\n" +
			"It changes neither. Its repair advice goes into repair.sql and a file for each server, and is never run.\n\n" +
			"  DIR/xa.log*               coordinator logs, optional\n" +
			"  DIR/<primary>/            its binlog files (binary or text, compressed or not) and xa-recover.txt\n" +
			"  DIR/<primary>/<replica>/  the same for each replica; binlogs optional",
		Example: "  xachaos audit incident/\n  xachaos audit servers.yaml --save incident/\n" +
			"  xachaos audit --primary db1=audit@db1:3306 --replica audit@db1b:3306 --password-env AUDIT_PASSWORD",
		RunE: f.run,
	}
	f.register(cmd)
	cmd.Flags().StringVar(&f.options.Dir, "out", "", "the new `directory` for the result and the advice (default runs/<time>-audit)")
	cmd.Flags().StringArrayVar(&f.repaired, "repaired", nil, "a lost branch's `XID` that you have repaired, where no replica can show it; repeatable")
	cmd.Flags().StringVar(&f.options.Manager, "manager", "", "the transaction manager's `name`, where its XIDs do not show it: "+strings.Join(xidshape.Managers(), ", "))
	cmd.Flags().StringVar(&f.options.TransactionPattern, "transaction-pattern", "", "a `regexp` whose first group is the part of a gtrid that names the transaction")
	cmd.Flags().Func("max-age", "report a branch that has been prepared for longer than this `duration`, such as 10m or 2d; "+
		"if none stays prepared, read no binlog from running servers", f.setMaxAge)
	cmd.Flags().BoolVar(&f.options.DespiteLaterWrites, "despite-later-writes", false,
		"write SQL for a lost branch whose tables were written since; it runs only if each row is unchanged")

	login := &f.options.Login
	f.live.Func("primary", "a running primary, as `[NAME=]DSN`; repeatable", f.addPrimary)
	f.live.Func("replica", "a replica of the last --primary, as `[NAME=]DSN`; repeatable", f.addReplica)
	f.live.StringArrayVar(&f.options.CoordinatorLogs, "coordinator-log", nil, "a coordinator's log `file`, or a pattern; repeatable")
	f.live.StringVar(&login.PasswordEnv, "password-env", "", "the environment `variable` that holds the password")
	f.live.StringVar(&login.OptionFile, "option-file", "", "a my.cnf `file` whose [client] or [mysql] group has user, password and TLS settings")
	f.live.StringVar(&login.TLS, "tls", "", "`mode`: disabled, preferred, required, verify-ca or verify-identity (default preferred; verify-identity with a CA)")
	f.live.StringVar(&login.TLSCA, "tls-ca", "", "the `file` with the servers' certificate authority")
	f.live.StringVar(&login.TLSCert, "tls-cert", "", "the `file` with the client's certificate")
	f.live.StringVar(&login.TLSKey, "tls-key", "", "the `file` with the client's key")
	f.live.StringVar(&f.options.Save, "save", "", "keep what was read from the servers, as an evidence folder in this new `directory`")
	f.live.Int64Var(&f.binlogMiB, "max-binlog-mib", 4096, "fetch only the newest binlog files of each server that fit in this many `MiB`")
	cmd.Flags().AddFlagSet(f.live)
	return cmd
}

// setMaxAge takes days too, which time.ParseDuration does not.
func (f *auditFlags) setMaxAge(text string) error {
	text = strings.ToLower(strings.ReplaceAll(text, " ", ""))
	factor := int64(1)
	if days, inDays := strings.CutSuffix(text, "d"); inDays {
		text = days + "h"
		factor = 24
	}
	age, err := time.ParseDuration(text)
	if err != nil || age <= 0 || int64(age) > math.MaxInt64/factor {
		return errors.New("give a positive duration with its unit, such as 90s, 10m, 12h or 2d")
	}
	f.options.MaxAge = time.Duration(int64(age) * factor)
	return nil
}

var namedDSN = regexp.MustCompile(`^([\w.-]+)=(.*)$`)

// splitName reads [NAME=]DSN.
func splitName(text string) (name, dsn string) {
	if match := namedDSN.FindStringSubmatch(text); match != nil {
		return match[1], match[2]
	}
	return "", text
}

// addPrimary and addReplica never fail, as the flag library would quote the DSN, and so a password.
func (f *auditFlags) addPrimary(text string) error {
	name, dsn := splitName(text)
	f.options.Primaries = append(f.options.Primaries, xachaos.Primary{Name: name, DSN: dsn})
	return nil
}

func (f *auditFlags) addReplica(text string) error {
	if len(f.options.Primaries) == 0 {
		f.replicaFirst = true
		return nil
	}
	name, dsn := splitName(text)
	primary := &f.options.Primaries[len(f.options.Primaries)-1]
	primary.Replicas = append(primary.Replicas, xachaos.Replica{Name: name, DSN: dsn})
	return nil
}

func (f *auditFlags) run(cmd *cobra.Command, args []string) error {
	warnIfEmpty(cmd, "baseline")
	if err := f.check(args); err != nil {
		return err
	}
	if len(args) == 1 {
		if err := f.takeArgument(args[0]); err != nil {
			return err
		}
	}
	f.options.Baseline = f.baseline
	if f.live.Changed("max-binlog-mib") {
		f.options.MaxBinlogMiB = f.binlogMiB
	}
	for _, text := range f.repaired {
		f.options.Repaired = append(f.options.Repaired, gtridReadings(text)...)
	}

	result, err := xachaos.Audit(cmd.Context(), f.options)
	if err != nil {
		return err
	}

	pointers := dirPointers("output", result)
	if len(result.Repairs) > 0 {
		pointers = append(pointers, pointer{"repair", filepath.Join(result.Dir, audit.RepairFile)})
	}
	if f.options.Save != "" {
		pointers = append(pointers, pointer{"saved", f.options.Save})
	}
	return f.print(cmd, result, pointers)
}

func (f *auditFlags) check(args []string) error {
	hasPrimaries := len(f.options.Primaries) > 0
	switch {
	case f.replicaFirst:
		return badinput.Errorf("--replica must follow its --primary")
	case f.binlogMiB < 1:
		return badinput.Errorf("--max-binlog-mib %d: give a number of MiB from 1 up", f.binlogMiB)
	case len(args) > 1, len(args) == 1 && hasPrimaries:
		return badinput.Errorf("give one evidence folder or one YAML file, or else name each server with --primary or --replica")
	case len(args) == 0 && !hasPrimaries:
		return badinput.Errorf("an argument is missing: give an evidence folder, a YAML file of servers, or --primary DSN")
	}
	return nil
}

// takeArgument tells an evidence folder, a YAML file and a DSN apart. Its errors quote nothing that may be a DSN.
func (f *auditFlags) takeArgument(arg string) error {
	info, err := os.Stat(arg)
	isYAML := slices.Contains([]string{".yaml", ".yml"}, strings.ToLower(filepath.Ext(arg)))
	switch {
	case err != nil && strings.Contains(arg, "@"):
		return f.addPrimary(arg)
	case err != nil && strings.Contains(arg, ":"):
		return badinput.Errorf("the argument is no folder or file, and no DSN of the form user@host:port")
	case err != nil:
		return badinput.Mark(err)
	case info.IsDir(), audit.IsArchive(arg):
		f.options.Evidence = arg
		return f.refuseLiveFlags(arg)
	case isYAML:
		f.options.ServersFile = arg
		return nil
	default:
		return badinput.Errorf("%s is a file: give the evidence folder, a zip or tar archive of it, or a list of servers whose name ends in .yaml", arg)
	}
}

func (f *auditFlags) refuseLiveFlags(folder string) error {
	var err error
	f.live.VisitAll(func(flag *pflag.Flag) {
		if flag.Changed {
			err = badinput.Errorf("--%s is for running servers, and %s is an evidence folder", flag.Name, folder)
		}
	})
	return err
}
