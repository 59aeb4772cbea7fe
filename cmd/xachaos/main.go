// Command xachaos tests XA consistency in MySQL and MariaDB under faults.
package main

import (
	"context"
	"errors"
	"fmt"
	"math"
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
	ctx, stop := signalContext()
	defer stop()

	err := rootCommand().ExecuteContext(ctx)
	if err == nil {
		return 0
	}
	if code, ok := errors.AsType[exitCode](err); ok {
		return int(code)
	}
	fmt.Fprintln(os.Stderr, "xachaos:", terminal.Safe(err.Error()))
	if badinput.Is(err) {
		return exitBadInput
	}
	return exitFailure
}

// signalContext ends at the first signal, which asks for a verdict on what there is.
// A second signal ends the program at once.
func signalContext() (context.Context, context.CancelFunc) {
	// A reader that goes away, such as head, must not cut a run short.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)

	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signals = append(signals, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), signals...)
	context.AfterFunc(ctx, stop)
	return ctx, stop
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
		RunE:          helpOrUnknownCommand,
	}
	// A mistyped command is the cause to name, and not the flags that follow it.
	root.Flags().SetInterspersed(false)
	root.SetFlagErrorFunc(flagError)
	root.AddCommand(
		runCommand(),
		validateCommand(),
		checkCommand(),
		auditCommand(),
		traceCommand(),
		shrinkCommand(),
		replayCommand(),
		bundleCommand(),
		listCommand(),
		fetchCommand(),
		doctorCommand(),
	)
	return root
}

func helpOrUnknownCommand(root *cobra.Command, args []string) error {
	if len(args) == 0 {
		return root.Help()
	}
	var names []string
	for _, command := range root.Commands() {
		names = append(names, command.Name())
	}
	return badinput.Mark(english.Unknown("command", args[0], names))
}

// flagError marks a mistake in a flag as bad input. For an unknown long flag, it suggests a known one.
func flagError(cmd *cobra.Command, err error) error {
	unknown, ok := errors.AsType[*pflag.NotExistError](err)
	if !ok || unknown.GetSpecifiedShortnames() != "" {
		return badinput.Mark(err)
	}
	var names []string
	cmd.Flags().VisitAll(func(flag *pflag.Flag) { names = append(names, "--"+flag.Name) })
	return badinput.Mark(english.Unknown("flag", "--"+unknown.GetSpecifiedName(), names))
}

// unlimited, as the maxCount of arguments, accepts any number.
const unlimited = math.MaxInt

// arguments accepts from minCount to maxCount arguments.
func arguments(minCount, maxCount int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < minCount {
			return badinput.Errorf("an argument is missing: %s", cmd.UseLine())
		}
		if len(args) > maxCount {
			return badinput.Errorf("unexpected %q: %s", strings.Join(args[maxCount:], " "), cmd.UseLine())
		}
		return nil
	}
}
