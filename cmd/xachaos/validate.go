package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/xachaos/xachaos"
	"github.com/xachaos/xachaos/internal/present/terminal"
)

func validateCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "validate FILE...",
		Short: "Check scenarios, and start nothing",
		Long: "validate reads each scenario file or built-in name, and names the first mistake in each.\n\n" +
			"Exit codes: 0 all are valid, 2 some are not.",
		Example: "  xachaos validate my-bug.yaml nightly",
		Args:    arguments(1, unlimited),
		RunE:    validate,
	}
}

func validate(cmd *cobra.Command, scenarios []string) error {
	allValid := true
	for _, name := range scenarios {
		if err := xachaos.Validate(name); err != nil {
			allValid = false
			cmd.PrintErrln(terminal.Safe(err.Error()))
			continue
		}
		// The exit code is the answer, whether or not anyone reads this.
		_, _ = fmt.Fprintln(cmd.OutOrStdout(), terminal.Safe(name+": valid"))
	}
	if !allValid {
		return exitCode(exitBadInput)
	}
	return nil
}
