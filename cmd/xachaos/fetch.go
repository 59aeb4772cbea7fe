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
		Args:  arguments(1, -1),
		RunE: func(cmd *cobra.Command, specs []string) error {
			progress := terminal.NewProgress(cmd.ErrOrStderr())
			for _, spec := range specs {
				server, err := cluster.Resolve(cmd.Context(), spec, progress.Note)
				if err == nil {
					_, err = fmt.Fprintln(cmd.OutOrStdout(), terminal.Safe(server.Name+": "+server.Banner))
				}
				if err != nil {
					return err
				}
			}
			return nil
		},
	}
}
