package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/xachaos/xachaos/cluster"
	"github.com/xachaos/xachaos/internal/present/terminal"
)

func fetchCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "fetch SERVER...",
		Short: "Fill the cache ahead of time, for an image or a host without a network",
		Args:  arguments(1, unlimited),
		RunE:  fetch,
	}
}

func fetch(cmd *cobra.Command, names []string) error {
	progress := terminal.NewProgress(cmd.ErrOrStderr())
	for _, name := range names {
		server, err := cluster.Resolve(cmd.Context(), name, progress.Note)
		if err != nil {
			return err
		}
		line := terminal.Safe(server.Name + ": " + server.Banner)
		if _, err := fmt.Fprintln(cmd.OutOrStdout(), line); err != nil {
			return err
		}
	}
	return nil
}
