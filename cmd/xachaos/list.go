package main

import (
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/xachaos/xachaos/internal/badinput"
	"github.com/xachaos/xachaos/internal/host/provision"
	"github.com/xachaos/xachaos/internal/inject/crashpoint"
	"github.com/xachaos/xachaos/internal/present/terminal"
	"github.com/xachaos/xachaos/internal/scenario"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/nemesis"
	"github.com/xachaos/xachaos/xa"
)

func listCommand() *cobra.Command {
	lists := map[string]func() [][]string{
		"scenarios": listScenarios,
		"faults":    listFaults,
		"servers":   listServers,
		"findings":  listFindings,
		"places":    listPlaces,
	}
	names := slices.Sorted(maps.Keys(lists))
	return &cobra.Command{
		Use:       "list scenarios|faults|servers|findings|places",
		Short:     "List the names that xachaos knows",
		Args:      arguments(1, 1),
		ValidArgs: names,
		RunE: func(cmd *cobra.Command, args []string) error {
			list, ok := lists[strings.ToLower(args[0])]
			if !ok {
				return badinput.Mark(english.Unknown("list", args[0], names))
			}
			return terminal.Table(cmd.OutOrStdout(), list())
		},
	}
}

func listScenarios() [][]string {
	rows := [][]string{{"SCENARIO", "DESCRIPTION"}}
	for _, s := range scenario.Builtins() {
		rows = append(rows, []string{s.Name, strings.TrimSpace(s.Description)})
	}
	return rows
}

func listFaults() [][]string {
	rows := [][]string{{"FAULT", "DESCRIPTION"}}
	for _, fault := range nemesis.Faults() {
		text := fault.Summary
		if len(fault.Modes) > 0 {
			text += "\n  modes: " + strings.Join(fault.Modes, ", ")
		}
		rows = append(rows, []string{fault.Name, text})
	}
	return rows
}

func listServers() [][]string {
	rows := [][]string{{"SERVER", "STATE", "DESCRIPTION"}}
	for _, source := range provision.Known() {
		rows = append(rows, []string{source.Name, serverState(source), source.Description})
	}
	return rows
}

func serverState(source provision.Source) string {
	switch {
	case source.Cached:
		return "cached"
	case source.Unavailable != "":
		return "uses the Docker image " + source.Image
	default:
		return "fetched on first use"
	}
}

func listFindings() [][]string {
	rows := [][]string{{"KIND", "THE DISAGREEMENT"}}
	for _, kind := range xa.Kinds() {
		rows = append(rows, []string{string(kind), kind.Meaning()})
	}
	return rows
}

func listPlaces() [][]string {
	rows := [][]string{{"CRASH POINT", "DESCRIPTION"}}
	for _, place := range crashpoint.Places() {
		rows = append(rows, []string{place.Name, place.Description})
	}
	return rows
}
