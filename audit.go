package xachaos

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/xachaos/xachaos/internal/audit"
	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/mysql/dsn"
	"github.com/xachaos/xachaos/results"
)

const (
	defaultBinlogMiB = 4096
	maxGtridLength   = 64
)

// AuditOptions says what [Audit] reads. It needs exactly one of Evidence, ServersFile and Primaries.
type AuditOptions struct {
	// Evidence is a folder of binlogs, XA RECOVER output and coordinator logs, or a zip or tar archive of one.
	Evidence string
	// ServersFile is a YAML file that lists running servers.
	ServersFile string
	// Primaries are running servers.
	Primaries []Primary

	// Dir receives the result, the reports, repair.sql and the scripts that it names. It must be new or empty, and outside the evidence.
	// The default is runs/<time>-audit, or a temporary directory if that would lie in the evidence.
	Dir string
	// Baseline is as in [Options].
	Baseline string
	// Repaired lists the gtrids of lost branches that you have repaired, where no replica can show it.
	Repaired []string
	// Manager names the transaction manager, such as "dtm" or "spider", where its XIDs do not show it.
	Manager string
	// TransactionPattern is for any other manager whose transactions have several gtrids. It is
	// a regular expression whose first group is the part of a gtrid that names the transaction.
	TransactionPattern string
	// MaxAge, if positive, makes a dangling-branch of each branch that has been prepared for longer. An
	// audit of running servers then reads no binlog unless some branch stays prepared, or Save is set.
	MaxAge time.Duration
	// DespiteLaterWrites gives SQL for a lost branch whose tables have been written since.
	// That SQL runs only if each row is still as the branch found it.
	DespiteLaterWrites bool

	// The remaining fields are only for running servers.

	// Login supplies what a DSN leaves out. It overrides the defaults in ServersFile.
	Login Login
	// CoordinatorLogs are paths or patterns.
	CoordinatorLogs []string
	// Save, if set, keeps what was read as an evidence folder. It must be new or empty.
	Save string
	// MaxBinlogMiB fetches only the newest binlog files of each server that fit in it. The default is 4096.
	MaxBinlogMiB int64
}

// Primary is a running primary, with its replicas.
type Primary struct {
	// Name is what the result calls the server. The default is its address.
	Name string
	// DSN is user@host:port, user@tcp(host:port)/, user@unix(path)/ or mysql://user@host:port.
	DSN      string
	Replicas []Replica
}

// Replica is a running replica. Its fields are as in [Primary].
type Replica struct {
	Name string
	DSN  string
}

// Login says how to log in to running servers.
type Login struct {
	// PasswordEnv names the environment variable that holds the password.
	PasswordEnv string
	// OptionFile is a my.cnf whose [client] or [mysql] group has the user, the password and TLS settings.
	OptionFile string
	// TLS is disabled, preferred, required, verify-ca or verify-identity, as for the mysql client.
	TLS string
	// TLSCA, TLSCert and TLSKey are the paths of PEM files.
	TLSCA   string
	TLSCert string
	TLSKey  string
}

// Audit judges a cluster that xachaos did not run, and says in the result's Repairs how to repair it.
// It changes neither the servers nor the evidence, and never runs its own advice.
func Audit(ctx context.Context, options AuditOptions) (*results.Result, error) {
	if err := options.check(); err != nil {
		return nil, err
	}
	targets, err := options.targets()
	if err != nil {
		return nil, err
	}
	out, err := newOutput(options.Dir, options.Baseline)
	if err != nil {
		return nil, err
	}
	undo, err := claimAuditDir(out, &options)
	if err != nil {
		return nil, err
	}

	evidence, err := collect(ctx, targets, &options)
	if err != nil {
		if ctx.Err() != nil {
			err = errors.New("the audit was interrupted")
		}
		return nil, errors.Join(err, undo())
	}

	result := evidence.Judge()
	if err := evidence.Write(out.dir, result.Repairs); err != nil {
		return nil, fmt.Errorf("write the audit's output: %w", err)
	}
	out.publish(result)
	return result, nil
}

func (o *AuditOptions) check() error {
	sources := 0
	for _, given := range []bool{o.Evidence != "", o.ServersFile != "", len(o.Primaries) > 0} {
		if given {
			sources++
		}
	}
	if sources != 1 {
		return badinput.Errorf("an audit needs exactly one of an evidence folder, a YAML file of servers and a list of primaries")
	}
	if o.MaxBinlogMiB < 0 || o.MaxBinlogMiB > maxMiB {
		return badinput.Errorf("--max-binlog-mib %d: give a number of MiB from 1 up", o.MaxBinlogMiB)
	}
	if o.MaxAge < 0 {
		return badinput.Errorf("--max-age %s: give a positive duration, such as 10m", o.MaxAge)
	}
	if o.Evidence == "" {
		return nil
	}

	if audit.IsDir(o.Evidence) || isFile(filepath.Join(o.Evidence, rundir.ManifestFile)) {
		return badinput.Errorf("%s is the output of xachaos, and not an evidence folder: use xachaos check", o.Evidence)
	}
	hasServerOptions := o.Login != Login{} || len(o.CoordinatorLogs) > 0 || o.Save != "" || o.MaxBinlogMiB != 0
	if hasServerOptions {
		return badinput.Errorf("Login, CoordinatorLogs, Save and MaxBinlogMiB are for running servers, and %s is an evidence folder", o.Evidence)
	}
	return nil
}

// targets returns the running servers. There are none for an evidence folder.
func (o *AuditOptions) targets() (audit.Targets, error) {
	targets := audit.Targets{
		Login: dsn.Login{
			PasswordEnv: o.Login.PasswordEnv,
			OptionFile:  o.Login.OptionFile,
			TLS:         o.Login.TLS,
			TLSCA:       o.Login.TLSCA,
			TLSCert:     o.Login.TLSCert,
			TLSKey:      o.Login.TLSKey,
		},
		Logs: o.CoordinatorLogs,
	}
	for _, primary := range o.Primaries {
		targets.Primaries = append(targets.Primaries, primary.target())
	}
	if o.ServersFile == "" {
		return targets, nil
	}

	file, err := audit.ReadTargets(o.ServersFile)
	if err != nil {
		return audit.Targets{}, err
	}
	targets.Primaries = file.Primaries
	targets.Login = targets.Login.Or(file.Login)
	targets.Logs = slices.Concat(file.Logs, targets.Logs)
	return targets, nil
}

func (p Primary) target() audit.Target {
	target := audit.Target{Name: p.Name, Login: dsn.Login{DSN: p.DSN}}
	for _, replica := range p.Replicas {
		target.Replicas = append(target.Replicas, audit.Target{Name: replica.Name, Login: dsn.Login{DSN: replica.DSN}})
	}
	return target
}

// collect reads the evidence folder, or else the running servers.
func collect(ctx context.Context, targets audit.Targets, options *AuditOptions) (*audit.Evidence, error) {
	reading := audit.Options{
		Manager:            options.Manager,
		Pattern:            options.TransactionPattern,
		MaxAge:             options.MaxAge,
		DespiteLaterWrites: options.DespiteLaterWrites,
	}
	for _, gtrid := range options.Repaired {
		if len(gtrid) <= maxGtridLength { // a longer one names no transaction
			reading.Repaired = append(reading.Repaired, gtrid)
		}
	}
	if options.Evidence != "" {
		return audit.Read(ctx, options.Evidence, reading)
	}

	entries, _ := os.ReadDir(options.Save) // any other trouble shows when it is written to
	if len(entries) > 0 {
		return nil, badinput.Errorf("%s already holds files, which xachaos will not overwrite: give --save a new or empty directory", options.Save)
	}
	maxBytes := cmp.Or(options.MaxBinlogMiB, defaultBinlogMiB) << 20
	return audit.Live(ctx, targets, options.Save, maxBytes, reading)
}
