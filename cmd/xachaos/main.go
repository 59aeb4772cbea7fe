// Command xachaos tests XA consistency in MySQL and MariaDB under faults.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/buildinfo"
	"github.com/xachaos/xachaos/internal/present/terminal"
	"github.com/xachaos/xachaos/internal/text/english"
)

// The exit codes that do not come from a verdict.
const (
	exitBadInput = 2
	exitFailure  = 3
)

// exitCode ends a command that has already said all there is to say.
type exitCode int

func (c exitCode) Error() string { return fmt.Sprintf("exit code %d", int(c)) }

func main() { os.Exit(execute()) }

func execute() int {
	// The first signal asks for a verdict on what there is. A second one ends the program at once.
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signals = append(signals, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), signals...)
	defer stop()
	context.AfterFunc(ctx, stop)
	// A reader that goes away, such as head, must not cut a run short.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)

	err := rootCommand().ExecuteContext(ctx)
	if code, ok := errors.AsType[exitCode](err); ok || err == nil {
		return int(code)
	}
	fmt.Fprintln(os.Stderr, "xachaos:", terminal.Safe(err.Error()))
	if badinput.Is(err) {
		return exitBadInput
	}
	return exitFailure
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "xachaos",
		Short: "A chaos harness for XA consistency in MySQL and MariaDB",
		Long: "xachaos runs XA transactions on real servers, injects faults, and checks that client, coordinator,\n" +
			"engine, binlog and replicas tell the same story. Start with: xachaos run demo\n\n" +
			"Exit codes: 0 consistent, 1 violation, 2 bad input, 3 inconclusive.",
		Version:       buildinfo.Version(),
		SilenceUsage:  true,
		SilenceErrors: true,
		Args:          cobra.ArbitraryArgs,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return cmd.Help()
			}
			var names []string
			for _, command := range cmd.Commands() {
				names = append(names, command.Name())
			}
			return badinput.Mark(english.Unknown("command", args[0], names))
		},
	}
	// A mistyped command is the cause to name, and not the flags that follow it.
	root.Flags().SetInterspersed(false)
	root.SetFlagErrorFunc(flagError)
	root.AddCommand(runCommand(), checkCommand(), auditCommand(), traceCommand(), shrinkCommand(), bundleCommand(), listCommand(), fetchCommand(), doctorCommand())
	return root
}

func flagError(cmd *cobra.Command, err error) error {
	if unknown, ok := errors.AsType[*pflag.NotExistError](err); ok && unknown.GetSpecifiedShortnames() == "" {
		var names []string
		cmd.Flags().VisitAll(func(flag *pflag.Flag) { names = append(names, "--"+flag.Name) })
		err = english.Unknown("flag", "--"+unknown.GetSpecifiedName(), names)
	}
	return badinput.Mark(err)
}

// arguments accepts from least to most arguments; a negative most means any number.
func arguments(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least {
			return badinput.Errorf("an argument is missing: %s", cmd.UseLine())
		}
		if most >= 0 && len(args) > most {
			return badinput.Errorf("unexpected %q: %s", strings.Join(args[most:], " "), cmd.UseLine())
		}
		return nil
	}
}
